package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;

/** The images that a disk has let go, but that still have requests in flight. The loop must outlast them. Any thread may ask. */
final class Leftovers {
    private final List<ImageName> images = new CopyOnWriteArrayList<>();

    void add(ImageName image, CompletableFuture<?> closed) {
        images.add(image);
        var _ = closed.whenComplete((_, _) -> images.remove(image));
    }

    boolean isEmpty() {
        return images.isEmpty();
    }

    /** A late write would land on top of the new copy. Other images are still locked, but an export has no lock, and many names. */
    void requireNoneOf(ImageName target) throws DiskException {
        for (ImageName image : images) {
            if (image.equals(target) || (isExport(image) && isExport(target))) {
                throw new DiskException(
                        Errno.EBUSY,
                        target + ": " + image
                                + " may still carry out writes of the last mirror; try again once it has answered or timed out");
            }
        }
    }

    private static boolean isExport(ImageName image) {
        return image.type().equals("nbd");
    }
}
