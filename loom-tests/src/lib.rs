//! The source that ships, compiled against loom.
