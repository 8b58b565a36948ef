//! What several algorithms are built from.

mod link;
mod list;
mod segment;
mod slot;

pub use link::{Link, Ptr};
pub use list::{List, Node};
pub use segment::{Direction, SLOTS, Scan, Segment};
pub use slot::Slot;
