"""Time to the first violation of an (m,k) window: at least m good among any k consecutive iterations."""
