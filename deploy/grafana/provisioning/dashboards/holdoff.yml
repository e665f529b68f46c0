apiVersion: 1

providers:
  - name: holdoff
    folder: holdoff
    type: file
    options:
      path: /etc/grafana/holdoff
