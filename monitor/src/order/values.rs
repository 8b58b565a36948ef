//! One record for each value that is present, in flight or recently gone.

use std::collections::VecDeque;
use std::ops::{Index, IndexMut};

use rustc_hash::FxHashMap;

use super::transfer::{Action, Tag, Transfer};
use crate::{ThreadId, Window};

/// How many released records wait before reuse. They are the memory that lets a value removed a
/// second time be shown with its first removal.
const QUARANTINE: usize = 256;

/// The index of a [`Record`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Slot(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum AddState {
    Uncalled,
    Pending,
    /// The add's return is known, and may lie beyond the horizon.
    Known,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum RemoveState {
    /// No remove is known to take the value.
    Unclaimed,
    /// A remove that returns beyond the horizon takes it.
    Claimed,
    /// Claimed, and its cover is already part of a block.
    Absorbed,
    Finished,
    /// The record stands for a remove that found nothing.
    Empty,
}

/// A value's add and remove, each narrowed to the span in which it takes effect.
#[derive(Clone, Copy, Debug)]
pub(super) struct Record {
    pub tag: Tag,
    pub add: Window,
    pub remove: Window,
    pub producer: ThreadId,
    consumer: ThreadId,
    /// Its index among the values present, while `present`.
    pub place: u32,
    /// The previous link of its block's chain. A chain's first link names itself.
    pub link: Slot,
    pub added: AddState,
    pub removed: RemoveState,
    pub present: bool,
    /// How many of the table, a due event, an open add and a chain refer to it.
    holds: u8,
    /// Whether the add and the remove have an [`Original`].
    windowed: [bool; 2],
}

impl Record {
    /// The span in which the value is certainly present, both ends excluded.
    pub(super) fn cover(&self) -> Window {
        Window { from: self.add.to, to: self.remove.from }
    }
}

/// The stamps of an operation with a commit window, for witnesses.
#[derive(Clone, Copy, Debug)]
struct Original {
    span: Window,
    commit: Window,
}

#[derive(Clone, Copy)]
enum Side {
    Add,
    Remove,
}

#[derive(Clone, Default)]
pub(super) struct Values {
    records: Vec<Record>,
    originals: Vec<[Original; 2]>,
    /// The values whose remove has not returned.
    by_tag: FxHashMap<Tag, Slot>,
    released: VecDeque<Slot>,
}

impl Values {
    /// A blank record, held once.
    #[inline]
    pub(super) fn allocate(&mut self, tag: Tag) -> Slot {
        Self::allocate_in(&mut self.records, &mut self.released, tag)
    }

    #[inline]
    fn allocate_in(records: &mut Vec<Record>, released: &mut VecDeque<Slot>, tag: Tag) -> Slot {
        let blank = Record {
            tag,
            add: Window::NEVER,
            remove: Window::NEVER,
            producer: ThreadId(0),
            consumer: ThreadId(0),
            place: 0,
            link: Slot(0),
            added: AddState::Uncalled,
            removed: RemoveState::Unclaimed,
            present: false,
            holds: 1,
            windowed: [false; 2],
        };
        if released.len() > QUARANTINE
            && let Some(slot) = released.pop_front()
        {
            records[slot.0 as usize] = blank;
            return slot;
        }
        records.push(blank);
        Slot(u32::try_from(records.len() - 1).expect("fewer than 2^32 values are present"))
    }

    /// The record of `tag`, made if there is none.
    #[inline]
    pub(super) fn entry(&mut self, tag: Tag) -> Slot {
        let Self { by_tag, records, released, .. } = self;
        *by_tag.entry(tag).or_insert_with(|| Self::allocate_in(records, released, tag))
    }

    pub(super) fn find(&self, tag: Tag) -> Option<Slot> {
        self.by_tag.get(&tag).copied()
    }

    /// Frees the value's tag. The caller inherits the table's hold.
    #[inline]
    pub(super) fn unlist(&mut self, slot: Slot) {
        let tag = self[slot].tag;
        self.by_tag.remove(&tag);
    }

    #[inline]
    pub(super) fn hold(&mut self, slot: Slot) {
        self[slot].holds += 1;
    }

    #[inline]
    pub(super) fn release(&mut self, slot: Slot) {
        self[slot].holds -= 1;
        if self[slot].holds == 0 {
            self.released.push_back(slot);
        }
    }

    #[inline]
    pub(super) fn set_add(&mut self, slot: Slot, add: &Transfer, effect: Window, state: AddState) {
        let record = &mut self[slot];
        (record.add, record.producer, record.added) = (effect, add.thread, state);
        self.keep_original(slot, Side::Add, add);
    }

    #[inline]
    pub(super) fn set_remove(
        &mut self,
        slot: Slot,
        remove: &Transfer,
        effect: Window,
        state: RemoveState,
    ) {
        let record = &mut self[slot];
        (record.remove, record.consumer, record.removed) = (effect, remove.thread, state);
        self.keep_original(slot, Side::Remove, remove);
    }

    #[inline]
    fn keep_original(&mut self, slot: Slot, side: Side, transfer: &Transfer) {
        let Some(commit) = transfer.commit else { return };
        let original = Original { span: transfer.span, commit };
        if self.originals.len() <= slot.0 as usize {
            self.originals.resize(self.records.len(), [original; 2]);
        }
        self.originals[slot.0 as usize][side as usize] = original;
        self[slot].windowed[side as usize] = true;
    }

    fn transfer(&self, slot: Slot, side: Side, action: Action) -> Transfer {
        let record = &self[slot];
        let (thread, span) = match side {
            Side::Add => (record.producer, record.add),
            Side::Remove => (record.consumer, record.remove),
        };
        if !record.windowed[side as usize] {
            return Transfer { action, thread, span, commit: None };
        }
        let Original { span, commit } = self.originals[slot.0 as usize][side as usize];
        Transfer { action, thread, span, commit: Some(commit) }
    }

    pub(super) fn add_of(&self, slot: Slot) -> Option<Transfer> {
        let action = match self[slot].added {
            AddState::Uncalled => return None,
            AddState::Pending => Action::PendingAdd(self[slot].tag),
            AddState::Known => Action::Add(self[slot].tag),
        };
        Some(self.transfer(slot, Side::Add, action))
    }

    pub(super) fn remove_of(&self, slot: Slot) -> Option<Transfer> {
        let action = match self[slot].removed {
            RemoveState::Unclaimed => return None,
            RemoveState::Empty => Action::Empty,
            _ => Action::Remove(self[slot].tag),
        };
        Some(self.transfer(slot, Side::Remove, action))
    }

    /// The operations on a value, as the history gave them.
    pub(super) fn transfers(&self, slot: Slot) -> impl Iterator<Item = Transfer> + use<> {
        self.add_of(slot).into_iter().chain(self.remove_of(slot))
    }

    /// Every record, those in quarantine too.
    pub(super) fn slots(&self) -> impl Iterator<Item = Slot> + use<> {
        (0..self.records.len() as u32).map(Slot)
    }

    /// Whether a record may have been reused.
    pub(super) fn has_forgotten(&self) -> bool {
        self.records.len() > QUARANTINE
    }

    pub(super) fn memory(&self) -> usize {
        size_of::<Record>() * self.records.capacity()
            + size_of::<[Original; 2]>() * self.originals.capacity()
            + size_of::<(Tag, Slot)>() * self.by_tag.capacity()
            + size_of::<Slot>() * self.released.capacity()
    }
}

impl Index<Slot> for Values {
    type Output = Record;

    #[inline]
    fn index(&self, slot: Slot) -> &Record {
        &self.records[slot.0 as usize]
    }
}

impl IndexMut<Slot> for Values {
    #[inline]
    fn index_mut(&mut self, slot: Slot) -> &mut Record {
        &mut self.records[slot.0 as usize]
    }
}
