"""The workbench. Its routes, all under /_api, serve only its own page and are not a public interface."""
