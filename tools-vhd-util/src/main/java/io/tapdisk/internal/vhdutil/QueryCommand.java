package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.vhd.format.Ancestry;
import io.tapdisk.internal.vhd.format.Parents;
import io.tapdisk.internal.vhd.format.SparseLayout;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.file.Path;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.Callable;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "query",
        description = "Prints one line for each option, always in the order below. The image may be in use.",
        footer = "  vhd-util query -n child.vhd -v -p -d")
final class QueryCommand implements Callable<Integer> {
    private Storage storage = LinuxStorage.blocking();

    @CommandLine.Mixin
    private final Reach reach = new Reach();

    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @Option(names = "-n", required = true, paramLabel = "FILE", description = "The image.")
    private Path image = Path.of("");

    @Option(names = "-v", description = "The virtual size in MiB.")
    private boolean virtualSize;

    @Option(names = "-s", description = "The physical size in bytes.")
    private boolean physicalSize;

    @Option(names = "-p", description = "The parent's path.")
    private boolean parent;

    @Option(names = "-u", description = "With -p: the path as it is stored, unresolved.")
    private boolean unresolved;

    @Option(names = "-f", description = "The hidden flag.")
    private boolean hidden;

    @Option(names = "-m", description = "The marker.")
    private boolean marker;

    @Option(names = "-d", description = "The depth of the chain.")
    private boolean depth;

    @Option(names = "-a", description = "The number of allocated blocks.")
    private boolean allocated;

    @Option(names = "-S", description = "The size in MiB that the metadata has room for.")
    private boolean capacity;

    private @Nullable DiskException firstFailure;

    @Override
    public Integer call() throws DiskException {
        storage = reach.from(image);
        reach.requireChainOf(image);
        try (ImageFile file = storage.open(image, Access.INSPECT)) {
            describe(VhdFile.read(file));
        } catch (DiskException e) {
            print(true, () -> failed(e, "error opening " + image + ": -" + e.errno()));
        }
        if (firstFailure != null) {
            throw firstFailure;
        }
        return 0;
    }

    /** Callers count lines, so one that fails still prints its line, and the rest follow. */
    private void describe(VhdFile vhd) {
        print(virtualSize, () -> Sizes.toMebibytes(vhd.footer().currentSize()));
        print(physicalSize, vhd::physicalSize);
        print(parent, () -> parentLine(vhd));
        print(hidden, () -> "hidden: " + vhd.footer().hidden());
        print(marker, () -> "marker: " + vhd.marker());
        print(depth, this::depthLine);
        print(allocated, vhd::allocatedBlocks);
        print(
                capacity,
                () -> vhd.layout()
                        .map(SparseLayout::header)
                        .map(header -> Sizes.toMebibytes(header.maxTableEntries() * header.blockBytes()))
                        .orElse(0L));
    }

    private void print(boolean wanted, Supplier<Object> line) {
        if (wanted) {
            spec.commandLine().getOut().println(line.get());
        }
    }

    private String parentLine(VhdFile vhd) {
        if (!vhd.footer().isDifferencing()) {
            return image + " has no parent";
        }
        try {
            Parents parents = new Parents(vhd, storage);
            List<String> recorded = parents.recordedPaths();
            return unresolved && !recorded.isEmpty()
                    ? recorded.getFirst()
                    : parents.bestGuess().toString();
        } catch (DiskException e) {
            return failed(e, "query failed");
        }
    }

    private String depthLine() {
        try {
            return "chain depth: " + Ancestry.of(image, storage).size();
        } catch (DiskException e) {
            return failed(e, "error checking chain depth: -" + e.errno());
        }
    }

    private String failed(DiskException cause, String line) {
        firstFailure = Objects.requireNonNullElse(firstFailure, cause);
        return line;
    }
}
