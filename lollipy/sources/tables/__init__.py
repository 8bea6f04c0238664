"""From whole Arrow columns to events: the fast counterpart of `rows`."""
