package io.tapdisk.internal.vhd.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.Parsed;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.stream.Collectors;

/** Finds the parent of a differencing disk. */
public final class Parents {
    private final VhdFile child;
    private final DynamicHeader header;
    private final Storage storage;

    public Parents(VhdFile child, Storage storage) {
        this.child = child;
        this.storage = storage;
        header = child.layout().orElseThrow().header();
    }

    /** Returns the refusal of a chain that has come back to {@code image}. */
    public static DiskException loopAt(Path image) {
        return new DiskException(Errno.ELOOP, image + ": loop of parents: the image is its own ancestor");
    }

    public boolean isRaw() {
        return header.parentUniqueId().equals(DynamicHeader.NO_ID);
    }

    /** Returns the paths as they are stored, in the order of the locators. */
    public List<String> recordedPaths() throws DiskException {
        return new ArrayList<>(
                Parsed.once(child.file(), Recorded.class, this::readPaths).paths());
    }

    private record Recorded(List<String> paths) {}

    private Recorded readPaths() throws DiskException {
        List<String> paths = new ArrayList<>();
        for (Locator locator : header.locators()) {
            locator.readPath(child.file()).ifPresent(paths::add);
        }
        return new Recorded(List.copyOf(paths));
    }

    /** Returns the first recorded path that leads to the right file. The parent's time is no test: merging changes it. */
    public Path verified() throws DiskException {
        List<Path> candidates = existingCandidates();
        List<DiskException> rejections = new ArrayList<>();
        for (Path candidate : candidates) {
            try {
                requireIdentity(candidate);
                return candidate;
            } catch (DiskException rejection) {
                rejections.add(rejection);
            }
        }
        throw rejections.getFirst();
    }

    /** As {@link #verified}, but settles for any file in the parent's place, for tools that only describe a chain. */
    public Path bestGuess() throws DiskException {
        try {
            return verified();
        } catch (DiskException unverified) {
            return existingCandidates().getFirst();
        }
    }

    private List<Path> existingCandidates() throws DiskException {
        List<String> names = recordedPaths();
        // A chain copied from Windows may have only absolute locators. The UUID makes looking beside the child safe.
        if (!isRaw() && !header.parentName().isEmpty()) {
            names.add(header.parentName().replaceFirst("^.*[\\\\/]", ""));
        }
        Path folder = StablePaths.folderOf(StablePaths.ofNew(child.path(), storage));
        List<Path> places = new ArrayList<>();
        for (String name : names) {
            try {
                places.add(folder.resolve(name));
            } catch (InvalidPathException e) {
                throw Fields.damaged(child.file(), "the parent's name is not a possible path: " + e.getReason());
            }
        }
        if (places.isEmpty()) {
            throw Fields.damaged(child.file(), "a differencing disk, but no locator names its parent");
        }
        List<Path> existing = places.stream()
                .flatMap(place -> StablePaths.of(place, storage).stream())
                .distinct()
                .toList();
        if (existing.isEmpty()) {
            String sought = places.stream()
                    .map(place -> place.normalize().toString())
                    .distinct()
                    .collect(Collectors.joining(" or "));
            throw new DiskException(Errno.ENOENT, child.path() + ": missing parent: there is no " + sought);
        }
        return existing;
    }

    private void requireIdentity(Path candidate) throws DiskException {
        if (isRaw()) {
            return;
        }
        UUID found;
        try (ImageFile file = storage.open(candidate, Access.INSPECT)) {
            Optional<VhdFile> known = Parsed.known(file, VhdFile.class);
            found = (known.isPresent() ? known.get().footer() : Footers.find(file)).uniqueId();
        } catch (DiskException e) {
            throw DiskException.of(e, child.path() + ": unusable parent");
        }
        if (!found.equals(header.parentUniqueId())) {
            throw new DiskException(
                    Errno.EINVAL,
                    child.path() + ": wrong parent: " + candidate + " has the UUID " + found + ", expected "
                            + header.parentUniqueId());
        }
    }
}
