//! Arithmetic on 8×8 blocks, a row at a time, in an order that vectorises and never varies.
//!
//! On x86-64 the loops are inlined, to get their caller's AVX2. Elsewhere they are kept apart: merged into a long
//! function, many stay scalar.

pub(crate) const SIDE: usize = 8;
pub(crate) const AREA: f32 = (SIDE * SIDE) as f32;
/// Where each row or column lies, counted from the block's centre.
pub(crate) const OFFSETS: [f32; SIDE] = [-3.5, -2.5, -1.5, -0.5, 0.5, 1.5, 2.5, 3.5];

pub(crate) type Block = [[f32; SIDE]; SIDE];

#[cfg_attr(target_arch = "x86_64", inline(always))]
#[cfg_attr(not(target_arch = "x86_64"), inline(never))]
pub(crate) fn block(value: impl Fn(usize, usize) -> f32) -> Block {
    let mut block = [[0.0; SIDE]; SIDE];
    for (y, row) in block.iter_mut().enumerate() {
        for (x, cell) in row.iter_mut().enumerate() {
            *cell = value(x, y);
        }
    }
    block
}

#[cfg_attr(target_arch = "x86_64", inline(always))]
#[cfg_attr(not(target_arch = "x86_64"), inline(never))]
fn total(value: impl Fn(usize, usize) -> f32) -> f32 {
    let mut columns = [0.0; SIDE];
    for y in 0..SIDE {
        for (x, column) in columns.iter_mut().enumerate() {
            *column += value(x, y);
        }
    }
    // Hiding the columns keeps the optimiser from splitting the loop above to suit the sum below.
    let c = std::hint::black_box(columns);
    ((c[0] + c[4]) + (c[2] + c[6])) + ((c[1] + c[5]) + (c[3] + c[7]))
}

#[inline(always)]
pub(crate) fn dot(a: &Block, b: &Block) -> f32 {
    total(|x, y| a[y][x] * b[y][x])
}

#[inline(always)]
pub(crate) fn centred(a: &Block) -> Block {
    let mean = total(|x, y| a[y][x]) / AREA;
    block(|x, y| a[y][x] - mean)
}
