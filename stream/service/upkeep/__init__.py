"""What keeps a worker and its sites well: retraining, rebuilding and monitoring."""
