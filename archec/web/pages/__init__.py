"""The pages that people read. Each module gathers the values for a template in `templates/`."""
