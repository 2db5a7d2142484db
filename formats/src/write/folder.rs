//! What replacing a whole folder needs of the file system.

use std::path::Path;
use std::{fs, io};

use super::staging::asides;

#[cfg(unix)]
pub fn is_mount_point(folder: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let device = |path: &Path| fs::metadata(path).ok().map(|metadata| metadata.dev());
    folder.parent().and_then(device) != device(folder)
}

#[cfg(not(unix))]
pub fn is_mount_point(folder: &Path) -> bool {
    folder.parent().is_none()
}

/// Swaps two folders, in one step where the file system can.
pub fn exchange(new: &Path, current: &Path) -> io::Result<()> {
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    {
        use rustix::fs::{CWD, RenameFlags, renameat_with};
        if renameat_with(CWD, new, CWD, current, RenameFlags::EXCHANGE).is_ok() {
            return Ok(());
        }
    }
    exchange_by_renaming(new, current)
}

/// For a moment there is no folder in place, but the earlier one is whole and in sight beside it.
fn exchange_by_renaming(new: &Path, current: &Path) -> io::Result<()> {
    let aside = asides(current).find(|aside| !aside.exists());
    let aside = aside.ok_or(io::ErrorKind::AlreadyExists)?;
    fs::rename(current, &aside)?;
    if let Err(error) = fs::rename(new, current) {
        fs::rename(&aside, current)?;
        return Err(error);
    }
    fs::rename(aside, new)
}

/// Puts a folder back that a kill in the middle of an [`exchange`] has left aside.
pub fn undo_half_exchange(current: &Path) -> io::Result<()> {
    match asides(current).take_while(|aside| aside.is_dir()).last() {
        Some(aside) if !current.exists() => fs::rename(aside, current),
        _ => Ok(()),
    }
}

/// The bytes that may still be written in `folder`, where the system says.
pub(crate) fn free_space(folder: &Path) -> Option<u64> {
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    if let Ok(system) = rustix::fs::statvfs(folder) {
        // Some network file systems report no size at all.
        return (system.f_blocks > 0).then(|| system.f_bfree.saturating_mul(system.f_frsize));
    }
    let _ = folder;
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_portable_exchange_swaps_or_restores() {
        let parent = tempfile::tempdir().unwrap();
        let [new, current, absent] = ["new", "current", "absent"].map(|n| parent.path().join(n));
        fs::create_dir_all(new.join("from-new")).unwrap();
        fs::create_dir_all(current.join("from-current")).unwrap();
        exchange_by_renaming(&absent, &current).unwrap_err();
        assert!(current.join("from-current").exists());
        exchange_by_renaming(&new, &current).unwrap();
        assert!(current.join("from-new").exists() && new.join("from-current").exists());
    }

    #[test]
    fn half_an_exchange_is_in_sight_and_is_undone() {
        let parent = tempfile::tempdir().unwrap();
        let current = parent.path().join("out");
        let [stale, aside] = [0, 1].map(|number| asides(&current).nth(number).unwrap());
        fs::create_dir_all(stale.join("stale")).unwrap();
        fs::create_dir_all(aside.join("mine")).unwrap();
        assert_eq!(aside.file_name().unwrap(), "out.unfinished-swap-2");

        for _ in 0..2 {
            undo_half_exchange(&current).unwrap();
            assert!(current.join("mine").exists());
            assert_eq!(crate::write::leftovers(&current), std::slice::from_ref(&stale));
        }
    }
}
