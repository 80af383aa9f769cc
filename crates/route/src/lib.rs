//! Choosing a server, a location and a map value.
