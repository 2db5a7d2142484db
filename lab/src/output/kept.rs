//! The user's own files in a result's folder, which outlive the result.
//!
//! Before the folder is replaced they get second names in the new one, so that they are there at
//! every moment. Afterward the originals follow, with their owners, dates and permissions.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::Path;
use std::{fs, io};

use kalmanac_formats::write::{exchange, is_mount_point};

use super::JOURNAL;
use super::manifest::{self, Listed, MANIFEST};

/// From each one's name in the earlier folder to its name in the new one.
pub(super) struct Kept(BTreeMap<OsString, OsString>);

impl Kept {
    /// Whatever `earlier` holds besides the untouched files of its result.
    pub(super) fn find(earlier: &Path, new: &Path) -> io::Result<Self> {
        Ok(Self::named(users_entries(earlier)?, new))
    }

    /// Where `new` has such a name already, `kept-` goes in front of it.
    fn named(mut names: Vec<OsString>, new: &Path) -> Self {
        let is_in_new = |name: &OsString| new.join(name).symlink_metadata().is_ok();
        // Those that can keep their names go first, so that no other takes one.
        names.sort_by_cached_key(|name| (is_in_new(name), name.clone()));
        let mut old_names = BTreeMap::new();
        for name in names {
            let mut free = name.clone();
            while is_in_new(&free) || old_names.contains_key(&free) {
                free = [OsString::from("kept-"), free].into_iter().collect();
            }
            old_names.insert(free, name);
        }
        Self(old_names.into_iter().map(|(free, name)| (name, free)).collect())
    }

    /// Gives them their second names. Returns whether the file system allowed that for all.
    pub(super) fn link(&self, earlier: &Path, new: &Path) -> bool {
        let mut are_all_linked = true;
        for (name, new_name) in &self.0 {
            are_all_linked &= link_tree(&earlier.join(name), &new.join(new_name)).is_ok();
        }
        are_all_linked
    }

    /// Moves the originals, once the folders have traded places.
    pub(super) fn move_over(&self, earlier: &Path, new: &Path) -> io::Result<()> {
        self.move_each(earlier, new)?;
        // Those that were added or edited since they were looked for.
        let mut late = users_entries(earlier)?;
        late.retain(|name| !self.0.contains_key(name));
        Self::named(late, new).move_each(earlier, new)
    }

    fn move_each(&self, earlier: &Path, new: &Path) -> io::Result<()> {
        let is_folder = |path: &Path| path.symlink_metadata().is_ok_and(|own| own.is_dir());
        for (name, new_name) in &self.0 {
            let (original, place) = (earlier.join(name), new.join(new_name));
            if is_folder(&original) && is_folder(&place) {
                exchange(&original, &place)?;
            } else if original.symlink_metadata().is_ok() {
                fs::rename(original, place)?;
            }
        }
        Ok(())
    }
}

fn users_entries(folder: &Path) -> io::Result<Vec<OsString>> {
    let manifest = manifest::read(folder).ok().and_then(Result::ok).unwrap_or_default();
    let listed = manifest::listed_files(&manifest);
    let is_manifest_ours = listed.is_some() && manifest::is_unedited(&manifest);
    let is_ours = |name: &OsString| {
        let is_untouched = |file: &Listed<'_>| name == file.name && file.change(folder).is_none();
        name == JOURNAL
            || (name == MANIFEST && is_manifest_ours)
            || listed.iter().flatten().any(is_untouched)
    };
    let mut names = entries(folder)?;
    names.retain(|name| !is_ours(name));
    Ok(names)
}

pub(super) fn entries(folder: &Path) -> io::Result<Vec<OsString>> {
    fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name())).collect()
}

/// A folder cannot have a second name, so it is made anew and filled with links.
fn link_tree(original: &Path, twin: &Path) -> io::Result<()> {
    if !original.symlink_metadata()?.is_dir() {
        return fs::hard_link(original, twin);
    }
    if is_mount_point(original) {
        return Err(io::ErrorKind::CrossesDevices.into());
    }
    create_private_folder(twin)?;
    for name in entries(original)? {
        link_tree(&original.join(&name), &twin.join(&name))?;
    }
    Ok(())
}

/// So that a twin shows to nobody what its original hides.
fn create_private_folder(path: &Path) -> io::Result<()> {
    let builder = &mut fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(builder, 0o700);
    builder.create(path)
}
