//! Declare a structure once; stress it on real threads, or explore it with loom.
