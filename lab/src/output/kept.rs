//! The user's own files in a result's folder, which outlive the result.
//!
//! Before the folder is replaced they get second names in the new one, so that they are there at
//! every moment. Afterward the originals follow, with their owners, dates and permissions.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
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
                free = with_prefix(&free);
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
            }
            merge(&original, &place)?;
        }
        Ok(())
    }
}

/// Leaves nothing at `from` that is not at `place` too, although the user may have saved to either.
/// Of two files that differ, the older gets `kept-` in front of its name.
fn merge(from: &Path, place: &Path) -> io::Result<()> {
    let Ok(coming) = from.symlink_metadata() else { return Ok(()) };
    let Ok(there) = place.symlink_metadata() else { return fs::rename(from, place) };
    if coming.is_dir() && there.is_dir() {
        return entries(from)?
            .iter()
            .try_for_each(|name| merge(&from.join(name), &place.join(name)));
    }
    if (coming.len(), coming.modified()?) == (there.len(), there.modified()?) {
        return Ok(());
    }
    let mut aside = place.to_owned();
    while aside.symlink_metadata().is_ok() {
        aside.set_file_name(with_prefix(aside.file_name().unwrap_or_default()));
    }
    if coming.modified()? < there.modified()? {
        return fs::rename(from, aside);
    }
    fs::rename(place, aside)?;
    fs::rename(from, place)
}

fn with_prefix(name: &OsStr) -> OsString {
    [OsStr::new("kept-"), name].into_iter().collect()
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
    create_like(original, twin)?;
    for name in entries(original)? {
        link_tree(&original.join(&name), &twin.join(&name))?;
    }
    Ok(())
}

/// A twin shows to nobody what its original hides, so it stays private unless it gets its group.
#[cfg(unix)]
fn create_like(original: &Path, twin: &Path) -> io::Result<()> {
    use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt, chown};
    const PRIVATE: u32 = 0o700;
    fs::DirBuilder::new().mode(PRIVATE).create(twin)?;
    let own = original.metadata()?;
    match chown(twin, None, Some(own.gid())) {
        Ok(()) => fs::set_permissions(twin, fs::Permissions::from_mode(own.mode() | PRIVATE)),
        Err(_) => Ok(()),
    }
}

#[cfg(not(unix))]
fn create_like(_: &Path, twin: &Path) -> io::Result<()> {
    fs::create_dir(twin)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_saved_just_after_the_swap_is_not_lost() {
        let parent = tempfile::tempdir().unwrap();
        let [earlier, new] = ["earlier", "new"].map(|name| parent.path().join(name));
        fs::create_dir_all(earlier.join("notes")).unwrap();
        fs::create_dir(&new).unwrap();
        for name in ["mine", "notes/idea", "notes/same"] {
            fs::write(earlier.join(name), "old").unwrap();
        }
        let kept = Kept::find(&earlier, &new).unwrap();
        assert!(kept.link(&earlier, &new));
        let permissions = |folder: &Path| folder.join("notes").metadata().unwrap().permissions();
        assert_eq!(permissions(&new), permissions(&earlier));

        for name in ["mine", "notes/idea", "notes/late"] {
            // As an editor saves.
            let mut saved = fs::File::create(new.join("saved")).unwrap();
            io::Write::write_all(&mut saved, b"newer").unwrap();
            saved
                .set_modified(std::time::SystemTime::now() + std::time::Duration::from_secs(9))
                .unwrap();
            fs::rename(new.join("saved"), new.join(name)).unwrap();
        }
        kept.move_over(&earlier, &new).unwrap();
        let read = |name| fs::read_to_string(new.join(name)).unwrap();
        assert_eq!(["mine", "notes/idea", "notes/late"].map(read), ["newer"; 3]);
        assert_eq!(["kept-mine", "notes/kept-idea", "notes/same"].map(read), ["old"; 3]);
        assert_eq!(entries(&new.join("notes")).unwrap().len(), 4);
    }
}
