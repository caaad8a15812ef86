package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.Frontends;
import io.tapdisk.internal.frontend.KernelMinors;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.IntStream;

/** This user's minors: the blktap2 driver's where that is loaded, and markers. No number is ever both. */
public final class Minors {
    private static final int LIMIT = 16384;

    private Minors() {}

    public static Optional<KernelMinors> kernel() {
        return Frontends.withMinors().flatMap(Frontend::minors);
    }

    static List<Integer> inKernel() throws DiskException {
        Optional<KernelMinors> kernel = kernel();
        return kernel.isPresent() ? kernel.get().allocated() : List.of();
    }

    /** Takes the lowest free number, from {@code kernel} if it is given. It stays taken until it is freed. */
    public static int allocate(Optional<KernelMinors> kernel) throws DiskException {
        try (Markers markers = Markers.lock()) {
            int minor = choose(markers, kernel);
            if (kernel.isEmpty()) {
                markers.create(minor, false);
            }
            return minor;
        }
    }

    static int choose(Markers markers, Optional<KernelMinors> kernel) throws DiskException {
        if (kernel.isPresent()) {
            return chooseInKernel(markers, kernel.get());
        }
        Set<Integer> taken = new HashSet<>(markers.numbers());
        taken.addAll(inKernel());
        return IntStream.range(0, LIMIT)
                .filter(candidate -> !taken.contains(candidate))
                .findFirst()
                .orElseThrow(() -> new DiskException(Errno.ENOSPC, "all " + LIMIT + " minors are in use"));
    }

    /** The driver knows nothing of markers, and offers its lowest number until that is taken. */
    private static int chooseInKernel(Markers markers, KernelMinors kernel) throws DiskException {
        List<Integer> marked = new ArrayList<>();
        try {
            int minor = kernel.allocate();
            for (; markers.has(minor); minor = kernel.allocate()) {
                marked.add(minor);
            }
            return minor;
        } finally {
            for (int minor : marked) {
                kernel.free(minor);
            }
        }
    }

    /** Returns what blktap 4 prints for a minor. */
    public static Path markerOf(int minor) throws DiskException {
        return Markers.pathOf(minor);
    }

    /** Returns the numbers in use, in order. */
    public static Set<Integer> taken() throws DiskException {
        Set<Integer> taken = new TreeSet<>(inKernel());
        if (Files.exists(Markers.folder())) {
            try (Markers markers = Markers.lock()) {
                taken.addAll(markers.numbers());
            }
        }
        return taken;
    }

    public static void free(int minor) throws DiskException {
        AwaitingDisks.requireNoneFor(minor);
        try (Markers markers = Markers.lock()) {
            if (markers.isHeld(minor)) {
                throw new DiskException(Errno.EAGAIN, "minor " + minor + " is attached to a tapdisk");
            } else if (markers.has(minor)) {
                markers.remove(minor);
                return;
            }
        }
        if (!inKernel().contains(minor)) {
            throw notAllocated(minor);
        }
        kernel().orElseThrow().free(minor);
    }

    static DiskException notAllocated(int minor) {
        return DiskException.of(Errno.ENOENT, "minor " + minor + " is not allocated");
    }
}
