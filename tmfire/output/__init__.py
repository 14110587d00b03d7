"""Consumers of records: files, pictures and progress."""
