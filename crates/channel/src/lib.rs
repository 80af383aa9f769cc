//! Messages between the master and its children.
