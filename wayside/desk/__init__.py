"""The dispatcher's page and its server."""
