//! HTTP messages and their encodings.
