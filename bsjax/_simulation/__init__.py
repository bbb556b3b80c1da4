"""The one engine that batches replicates."""
