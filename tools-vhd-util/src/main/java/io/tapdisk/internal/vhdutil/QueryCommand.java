package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.control.Json;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.vhd.format.Ancestry;
import io.tapdisk.internal.vhd.format.Parents;
import io.tapdisk.internal.vhd.format.SparseLayout;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.file.Path;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.Callable;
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

    @Option(
            names = "--json",
            description = "Print one JSON object, with sizes in bytes. With no other option, it has everything.")
    private boolean json;

    private final Json.Members object = new Json.Members();
    private @Nullable DiskException firstFailure;

    @Override
    public Integer call() throws DiskException {
        storage = reach.from(image);
        object.with("file", image.toString());
        reach.requireChainOf(image);
        try (ImageFile file = storage.open(image, Access.INSPECT)) {
            describe(VhdFile.read(file));
        } catch (DiskException e) {
            failed(e, "error opening " + image + ": -" + e.errno());
        }
        if (firstFailure != null) {
            object.with("errno", firstFailure.errno()).with("error", firstFailure.getMessage());
        }
        if (json) {
            spec.commandLine().getOut().println(Json.write(object));
        }
        if (firstFailure != null) {
            throw firstFailure;
        }
        return 0;
    }

    /** Callers count lines, so one that fails still prints its line, and the rest follow. */
    private void describe(VhdFile vhd) {
        boolean all =
                json && !(virtualSize || physicalSize || parent || hidden || marker || depth || allocated || capacity);
        if (all || virtualSize) {
            showSize("virtual_size", vhd.footer().currentSize());
        }
        if (all || physicalSize) {
            show("physical_size", "", vhd.physicalSize());
        }
        if (all || parent) {
            showParent(vhd);
        }
        if (all || hidden) {
            show("hidden", "hidden: ", vhd.footer().hidden());
        }
        if (all || marker) {
            object.with("marker", Byte.toUnsignedInt((byte) vhd.marker()));
            print("marker: " + vhd.marker());
        }
        if (all || depth) {
            showDepth();
        }
        if (all || allocated) {
            show("allocated_blocks", "", vhd.allocatedBlocks());
        }
        if (all || capacity) {
            showSize(
                    "max_virtual_size",
                    vhd.layout()
                            .map(SparseLayout::header)
                            .map(header -> header.maxTableEntries() * header.blockBytes())
                            .orElse(0L));
        }
    }

    private void showParent(VhdFile vhd) {
        if (!vhd.footer().isDifferencing()) {
            object.with("parent", null);
            print(image + " has no parent");
            return;
        }
        try {
            Parents parents = new Parents(vhd, storage);
            List<String> recorded = parents.recordedPaths();
            show(
                    "parent",
                    "",
                    unresolved && !recorded.isEmpty()
                            ? recorded.getFirst()
                            : parents.bestGuess().toString());
        } catch (DiskException e) {
            failed(e, "query failed");
        }
    }

    private void showDepth() {
        try {
            show("chain_depth", "chain depth: ", Ancestry.of(image, storage).size());
        } catch (DiskException e) {
            failed(e, "error checking chain depth: -" + e.errno());
        }
    }

    private void showSize(String key, long bytes) {
        object.with(key, bytes);
        print(Long.toString(Mebibytes.of(bytes)));
    }

    private void show(String key, String label, Object value) {
        object.with(key, value);
        print(label + value);
    }

    private void failed(DiskException cause, String line) {
        firstFailure = Objects.requireNonNullElse(firstFailure, cause);
        print(line);
    }

    private void print(String line) {
        if (!json) {
            spec.commandLine().getOut().println(Output.printable(line));
        }
    }
}
