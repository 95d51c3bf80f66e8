// Follows the recipe of docs/porting.md, in one file with it.
extern "C" {
    fn mh_usable_size(block: *const u8) -> usize;
    fn mh_configure(options: *const u8) -> i32;
}

#[repr(align(256))]
struct Wide(usize);

fn main() {
    let maker = std::thread::spawn(|| (0..500).map(|n| n.to_string()).collect::<Vec<_>>());
    let words = maker.join().unwrap();
    assert!(words.iter().all(|word| unsafe { mh_usable_size(word.as_ptr()) } >= word.len()));

    let mut wide = Vec::new();
    for n in 0..2000 {
        wide.push(Wide(n));
        assert_eq!(wide.as_ptr() as usize % 256, 0);
    }
    wide.truncate(7);
    wide.shrink_to_fit();
    assert!(wide.as_ptr() as usize % 256 == 0 && wide.iter().enumerate().all(|(n, w)| w.0 == n));

    drop(vec![7u64; 301]);
    assert!(vec![0u64; 301].iter().all(|&word| word == 0));

    assert_eq!(unsafe { mh_configure(b"limit:64M\0".as_ptr()) }, 0);
    let mut big = Vec::<u8>::new();
    assert!(big.try_reserve(100 << 20).is_err(), "got {:p}", big.as_ptr());
    println!("done");
}
