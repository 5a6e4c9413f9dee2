//! What stands in for the Rust API in the C library.

#[doc(hidden)]
#[macro_export]
macro_rules! unless_std {
    ($($item:item)*) => { $($item)* };
}
