package io.tapdisk.internal.vhd.format;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/** Walks up a chain of VHDs without taking locks, so that it works on disks in use. */
public final class Ancestry {
    private Ancestry() {}

    /** Returns the image and then each ancestor, a raw one included. */
    public static List<Path> of(Path image, Storage storage) throws DiskException {
        return walk(image, storage, new ArrayList<>());
    }

    /** As {@link #of}, but ends at the first image that cannot be read, or whose parent cannot be found. */
    public static List<Path> reachableFrom(Path image, Storage storage) {
        List<Path> chain = new ArrayList<>();
        try {
            return walk(image, storage, chain);
        } catch (DiskException broken) {
            return chain;
        }
    }

    private static List<Path> walk(Path image, Storage storage, List<Path> chain) throws DiskException {
        Set<Path> seen = new HashSet<>();
        Path current = image;
        while (seen.add(storage.locate(current).orElse(current))) {
            chain.add(current);
            try (ImageFile file = storage.open(current, Access.INSPECT)) {
                VhdFile vhd = VhdFile.read(file);
                if (!vhd.footer().isDifferencing()) {
                    return chain;
                }
                Parents parents = new Parents(vhd, storage);
                current = parents.bestGuess();
                if (parents.isRaw()) {
                    chain.add(current);
                    return chain;
                }
            }
        }
        throw Parents.loopAt(current);
    }
}
