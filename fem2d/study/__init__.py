"""The instream-flow study: R0 against discharge, and the report on it."""
