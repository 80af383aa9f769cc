pub(crate) mod death;
