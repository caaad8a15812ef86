package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.internal.frontend.KernelMinors;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Syscall;
import java.nio.file.Path;
import java.util.Optional;

/** A minor that this process holds. Exactly one of the last four methods ends that. */
public final class Minor {
    private final int number;
    private final Path marker;
    private final int lock;
    private final Optional<KernelMinors> kernel;
    private final boolean ours;

    private Minor(Markers markers, int number, Optional<KernelMinors> kernel, boolean ours) throws DiskException {
        this.number = number;
        this.kernel = kernel;
        this.ours = ours;
        marker = Markers.pathOf(number);
        lock = markers.hold(number);
    }

    /** Takes the lowest free number, from {@code kernel} if it is given. */
    public static Minor reserve(Optional<KernelMinors> kernel) throws DiskException {
        try (Markers markers = Markers.lock()) {
            int number = Minors.choose(markers, kernel);
            markers.create(number, true);
            return new Minor(markers, number, kernel, true);
        }
    }

    /** Holds a number that someone has allocated. */
    public static Minor attach(int number) throws DiskException {
        AwaitingDisks.requireNoneFor(number);
        return takeOver(number);
    }

    /** As {@link #attach}, also for a disk that awaits recovery. */
    public static Minor takeOver(int number) throws DiskException {
        try (Markers markers = Markers.lock()) {
            boolean inKernel =
                    Minors.inKernel().contains(number) && (!markers.has(number) || markers.isTransient(number));
            if (!markers.has(number)) {
                if (!inKernel) {
                    throw Minors.notAllocated(number);
                }
                markers.create(number, true);
            }
            return new Minor(
                    markers,
                    number,
                    inKernel ? Minors.kernel() : Optional.empty(),
                    !inKernel && markers.isTransient(number));
        }
    }

    public int number() {
        return number;
    }

    public boolean isKernels() {
        return kernel.isPresent();
    }

    /** Returns true if a daemon reserved it for itself, so that nobody else will think of freeing it. */
    public boolean isOurs() {
        return ours;
    }

    public void free() throws DiskException {
        try {
            if (kernel.isPresent()) {
                kernel.get().free(number);
            }
        } finally {
            forget();
        }
    }

    /** Leaves it allocated, for whoever detached it to free or attach again. */
    public void detach() {
        if (kernel.isPresent()) {
            forget();
        } else {
            Syscall.FTRUNCATE.call(lock, 0);
            leaveAsFound();
        }
    }

    /** Removes the marker, and leaves a kernel's minor to the kernel. */
    public void forget() {
        marker.toFile().delete();
        leaveAsFound();
    }

    public void leaveAsFound() {
        Descriptors.close(lock);
    }
}
