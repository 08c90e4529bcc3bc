"""The YAML of railtoolkit."""
