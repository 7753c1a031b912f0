"""Work over a database: plan, map over workers, commit."""
