"""A study: schema -> jobs (on executors) -> ranking -> handover -> run."""
