package io.tapdisk.internal.img.work;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.disk.OfflineDisk;
import io.tapdisk.internal.img.format.Facts;
import io.tapdisk.internal.img.format.Format;
import io.tapdisk.internal.sys.FileStatus;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/**
 * An image and its ancestors as their headers describe them. They are read without a lock, so disks in use can be too.
 *
 * @param broken why the last link's parent is not there
 */
public record Lineage(List<Lineage.Link> links, Optional<DiskException> broken) {
    public record Link(Operand image, Facts facts) {}

    /** Throws only if the image itself cannot be read. */
    public static Lineage of(Operand leaf, Workplace workplace) throws DiskException {
        return of(leaf, workplace, true);
    }

    /** Unless it {@code connects}, a parent on a server is left out. */
    public static Lineage of(Operand leaf, Workplace workplace, boolean connects) throws DiskException {
        if (leaf.format().isEmpty()) {
            return new Lineage(List.of(measure(leaf, workplace)), Optional.empty());
        }
        List<Link> links = new ArrayList<>();
        try {
            Optional<Operand> served = walk(leaf, workplace, links);
            if (served.isPresent() && connects) {
                workplace.requireMayBeParent(served.get());
                links.add(measure(served.get(), workplace));
            }
            return new Lineage(links, Optional.empty());
        } catch (DiskException e) {
            if (links.isEmpty()) {
                throw e;
            }
            return new Lineage(links, Optional.of(e));
        }
    }

    private static Link measure(Operand image, Workplace workplace) throws DiskException {
        try (OfflineDisk disk = workplace.read(image)) {
            return new Link(image, Facts.ofSize(image.formatName(), disk.size()));
        }
    }

    /** Adds the files, and returns the last one's parent if that is on a server. */
    private static Optional<Operand> walk(Operand leaf, Workplace workplace, List<Link> links) throws DiskException {
        Storage storage = workplace.reach(leaf);
        Set<Path> seen = new HashSet<>();
        Operand image = leaf;
        while (seen.add(storage.locate(image.path()).orElse(image.path()))) {
            Format format = image.format().orElseThrow();
            try (ImageFile file = storage.open(image.path(), Access.INSPECT)) {
                Facts facts = format.describe(file);
                links.add(new Link(image, facts));
                if (facts.backingName().isEmpty()) {
                    return Optional.empty();
                }
                workplace.requireMayHaveParent(leaf);
                image = Operand.stated(format.parentOf(file, storage).orElseThrow());
            }
            if (image.isNetwork()) {
                return Optional.of(image);
            }
        }
        throw new DiskException(Errno.ELOOP, image.path() + ": loop of parents: the image is its own ancestor");
    }

    public Facts leaf() {
        return links.getFirst().facts();
    }

    public Lineage requireWhole() throws DiskException {
        if (broken.isPresent()) {
            throw broken.get();
        }
        return this;
    }

    public boolean includes(Path file) {
        return links.stream()
                .anyMatch(link -> FileStatus.isSameFile(link.image().path(), file));
    }
}
