//! Watched maps and sets.

use super::{Watch, value_of, wrapper};
use crate::{Datum, Method, Op, Outcome, Recorder, SpecKind};

/// A map `M` from `K` to `V`, checked key by key.
pub struct WatchedMap<K, V, M> {
    inner: M,
    insert: fn(&M, K, V) -> Option<V>,
    get: fn(&M, &K) -> Option<V>,
    remove: fn(&M, &K) -> Option<V>,
    recorder: Recorder,
}
wrapper!(WatchedMap<K, V, M>);

fn found<V: Datum>(value: &Option<V>) -> Outcome {
    value.as_ref().map(value_of).into()
}

impl<K: Datum, V: Datum, M> WatchedMap<K, V, M> {
    /// Sets a key's value, and gives the one before.
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        let op = Op::binary(Method::Put, value_of(&key), value_of(&value));
        self.recorder.record_keyed(op, || (self.insert)(&self.inner, key, value), found)
    }

    /// A key's value.
    pub fn get(&self, key: &K) -> Option<V> {
        let op = Op::unary(Method::Get, value_of(key));
        self.recorder.record_keyed(op, || (self.get)(&self.inner, key), found)
    }

    /// Removes a key, and gives its value.
    pub fn remove(&self, key: &K) -> Option<V> {
        let op = Op::unary(Method::Remove, value_of(key));
        self.recorder.record_keyed(op, || (self.remove)(&self.inner, key), found)
    }
}

/// A set `S` of `K`, checked value by value.
pub struct WatchedSet<K, S> {
    inner: S,
    insert: fn(&S, K) -> bool,
    contains: fn(&S, &K) -> bool,
    remove: fn(&S, &K) -> bool,
    recorder: Recorder,
}
wrapper!(WatchedSet<K, S>);

impl<K: Datum, S> WatchedSet<K, S> {
    fn record(&self, op: Op, run: impl FnOnce() -> bool) -> bool {
        self.recorder.record_keyed(op, run, |answer| (*answer).into())
    }

    /// Adds a value, and says whether it was absent.
    pub fn insert(&self, key: K) -> bool {
        self.record(Op::unary(Method::Insert, value_of(&key)), || (self.insert)(&self.inner, key))
    }

    /// Whether a value is present.
    pub fn contains(&self, key: &K) -> bool {
        self.record(Op::unary(Method::Contains, value_of(key)), || {
            (self.contains)(&self.inner, key)
        })
    }

    /// Removes a value, and says whether it was present.
    pub fn remove(&self, key: &K) -> bool {
        self.record(Op::unary(Method::Remove, value_of(key)), || (self.remove)(&self.inner, key))
    }
}

impl Watch<'_> {
    /// Watches an empty map. `insert` and `remove` give the value that was there.
    ///
    /// ```
    /// use std::collections::HashMap;
    /// use parking_lot::Mutex;
    ///
    /// let ages = linwatch::watch("ages").map(
    ///     Mutex::new(HashMap::new()),
    ///     |m, key, value| m.lock().insert(key, value),
    ///     |m, key| m.lock().get(key).copied(),
    ///     |m, key| m.lock().remove(key),
    /// );
    /// ages.insert("oak", 300);
    /// assert_eq!(ages.get(&"oak"), Some(300));
    /// ages.finish().assert_linearizable();
    /// ```
    pub fn map<K: Datum, V: Datum, M>(
        self,
        inner: M,
        insert: fn(&M, K, V) -> Option<V>,
        get: fn(&M, &K) -> Option<V>,
        remove: fn(&M, &K) -> Option<V>,
    ) -> WatchedMap<K, V, M> {
        WatchedMap { inner, insert, get, remove, recorder: self.object(SpecKind::Map) }
    }

    /// Watches an empty set, as [`map`](Self::map) does a map. `insert` and `remove` say whether
    /// they changed it.
    pub fn set<K: Datum, S>(
        self,
        inner: S,
        insert: fn(&S, K) -> bool,
        contains: fn(&S, &K) -> bool,
        remove: fn(&S, &K) -> bool,
    ) -> WatchedSet<K, S> {
        WatchedSet { inner, insert, contains, remove, recorder: self.object(SpecKind::Set) }
    }
}
