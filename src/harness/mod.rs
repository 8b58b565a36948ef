//! Tests a structure of your own against a specification.
//!
//! A [`Test`] declares once how the specification's operations map to your type.

mod call;
mod draw;
mod handle;
mod test;
pub(crate) mod workload;

pub use call::Call;
pub use draw::Draw;
pub(crate) use draw::Source;
pub use handle::Handle;
pub use test::{AnyTest, Erased, Test};
