"""The OpenAPI document of the routes under /api/v1: `operations` has the routes, `schemas` their JSON."""
