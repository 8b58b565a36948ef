//! Lock-free structures from the literature, each with its commit probes.
