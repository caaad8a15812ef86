package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.Minors;
import io.tapdisk.internal.frontend.KernelMinors;
import java.nio.file.Path;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The minor that {@code allocate} and {@code create} take, and the path by which they report it. */
final class Allocation {
    record Result(int minor, Path path) {}

    @Option(
            names = "-d",
            paramLabel = "NODE",
            description = "With the blktap2 driver, make the block device's node here too.")
    private @Nullable Path node;

    Result allocate(Optional<KernelMinors> kernel) throws DiskException {
        if (node != null && kernel.isEmpty()) {
            throw new DiskException(Errno.EINVAL, node + ": -d is only for devices of the blktap2 driver");
        }
        int minor = Minors.allocate(kernel);
        if (node == null) {
            return new Result(minor, kernel.isPresent() ? kernel.get().node(minor) : Minors.markerOf(minor));
        }
        try {
            kernel.orElseThrow().makeNode(minor, node);
            return new Result(minor, node);
        } catch (DiskException e) {
            Minors.free(minor);
            throw e;
        }
    }
}
