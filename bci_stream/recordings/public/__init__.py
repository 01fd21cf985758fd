"""Public data sets, which are downloaded on demand."""
