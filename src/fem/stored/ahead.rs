//! Asks for the memory of the next four cells while the present ones are worked on.
//!
//! A large product otherwise waits for memory longer than it computes.
#![allow(unsafe_code)]

const CACHE_LINE: usize = 64;

/// The next cells' two kinds of coefficients and node numbers, and the entries of both functions that no earlier cell has.
#[derive(Default)]
pub struct Ahead<'a>(pub [&'a [u8]; 5]);

impl Ahead<'_> {
    /// One of so many equal shares. Spread over the work, the requests do not wait for each other.
    #[inline(always)]
    pub fn fetch(&mut self, shares_left: usize) {
        for stream in self.0.iter_mut().filter(|stream| !stream.is_empty()) {
            let length = (stream.len() as u32 / shares_left as u32) as usize;
            let (share, rest) = stream.split_at(length.next_multiple_of(CACHE_LINE).min(stream.len()));
            share.iter().step_by(CACHE_LINE).for_each(prefetch);
            *stream = rest;
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn prefetch(byte: &u8) {
    use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
    // SAFETY: every x86-64 processor has the instruction, and it changes nothing that a program can see.
    unsafe { _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(byte).cast()) }
}

#[cfg(not(target_arch = "x86_64"))]
fn prefetch(_: &u8) {}
