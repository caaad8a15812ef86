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
        List<Link> links = new ArrayList<>();
        if (leaf.format().isEmpty()) {
            try (OfflineDisk disk = workplace.read(leaf)) {
                return new Lineage(
                        List.of(new Link(leaf, Facts.ofSize(leaf.formatName(), disk.size()))), Optional.empty());
            }
        }
        try {
            walk(leaf, workplace, links);
            return new Lineage(links, Optional.empty());
        } catch (DiskException e) {
            if (links.isEmpty()) {
                throw e;
            }
            return new Lineage(links, Optional.of(e));
        }
    }

    private static void walk(Operand leaf, Workplace workplace, List<Link> links) throws DiskException {
        Storage storage = workplace.reach(leaf);
        Set<Path> seen = new HashSet<>();
        Operand image = leaf;
        while (seen.add(storage.locate(image.path()).orElse(image.path()))) {
            Format format = image.format().orElseThrow();
            try (ImageFile file = storage.open(image.path(), Access.INSPECT)) {
                Facts facts = format.describe(file);
                links.add(new Link(image, facts));
                if (facts.backingName().isEmpty()) {
                    return;
                }
                workplace.requireMayHaveParent(leaf);
                image = Operand.stated(format.parentOf(file, storage).orElseThrow());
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
