package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.cli.ProgressBar;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.control.CommitRequest;
import io.tapdisk.internal.util.Progress;
import io.tapdisk.internal.vhd.edit.Conversion;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;
import java.util.Optional;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "coalesce",
        description =
                "Copies what a child holds into its parent, which changes the parent for all its other children. The child stays as it is. If it is stopped, running it again goes on from there.",
        exitCodeOnUsageHelp = Errno.EINVAL,
        footer = "  vhd-util coalesce -n child.vhd")
final class CoalesceCommand implements Callable<Integer> {
    @CommandLine.Mixin
    private final Reach reach = new Reach();

    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @Option(names = "-n", required = true, paramLabel = "CHILD", description = "The image to merge.")
    private Path child = Path.of("");

    @Option(
            names = "-a",
            paramLabel = "ANCESTOR",
            description = "Merge into this ancestor, with the layers in between.")
    private @Nullable Path ancestor;

    @Option(
            names = "-o",
            paramLabel = "FILE",
            description = "Write the whole chain to this new image, and change nothing else.")
    private @Nullable Path output;

    @Option(names = "-p", description = "Print the percentage done.")
    private boolean percentages;

    @Option(names = "-s", description = "Leave the rest of a new block as a hole, which is always done.")
    private boolean sparse;

    @Override
    public Integer call() throws DiskException {
        if (ancestor != null && output != null) {
            throw new CommandLine.ParameterException(spec.commandLine(), "give -a or -o, not both");
        }
        PrintWriter out = spec.commandLine().getOut();
        try {
            Storage storage = reach.from(child);
            VhdFile vhd = inspectChild(storage, out);
            reach.requireChainOf(child);
            AwaitingDisks.requireFitForParent(child);
            if (sparse) {
                out.println("opening for sparse writes");
            }
            Optional<CommitRequest.Outcome> merged = Optional.empty();
            try (ProgressBar bar = new ProgressBar("Coalescing")) {
                Progress progress = percentages
                        ? new Percentages(out, Math.ceilDiv(vhd.footer().currentSize(), NewVhd.BLOCK_BYTES))
                        : bar;
                if (output != null) {
                    flatten(output, storage, progress);
                } else {
                    merged = Optional.of(new Coalescing(child, Optional.ofNullable(ancestor), reach).run(progress));
                }
                progress.reached(1, 1);
            }
            merged.ifPresent(outcome -> {
                outcome.notices().forEach(notice -> Cli.complain(spec, notice));
                out.print("Coalesced " + outcome.copiedBytes() / Image.SECTOR_BYTES + " sectors");
            });
            return 0;
        } catch (DiskException e) {
            out.println("error coalescing: -" + e.errno());
            throw e;
        } finally {
            out.flush();
        }
    }

    private VhdFile inspectChild(Storage storage, PrintWriter out) throws DiskException {
        VhdFile vhd;
        try (ImageFile file = storage.open(child, Access.INSPECT)) {
            vhd = VhdFile.read(file);
        } catch (DiskException e) {
            out.println("error opening " + child + ": -" + e.errno());
            throw e;
        }
        if (output == null && !vhd.footer().isDifferencing()) {
            out.println("coalescing of non-differencing disks is not supported");
            throw new DiskException(Errno.EINVAL, child + ": has no parent to merge into");
        }
        return vhd;
    }

    private void flatten(Path target, Storage storage, Progress progress) throws DiskException {
        if (Files.isRegularFile(target)) {
            throw DiskException.of(Errno.EEXIST, target.toString());
        }
        AwaitingDisks.requireWritable(target);
        Conversion.flatten(child, target, storage, progress);
    }

    /** Prints one figure for each block, as blktap does. */
    private static final class Percentages implements Progress {
        private final PrintWriter out;
        private final long blocks;
        private long nextBlock;

        Percentages(PrintWriter out, long blocks) {
            this.out = out;
            this.blocks = Math.max(1, blocks);
        }

        @Override
        public void reached(long done, long total) {
            for (; total > 0 && nextBlock <= (double) done / total * blocks; nextBlock++) {
                out.printf(Locale.ROOT, nextBlock == blocks ? "\r%6.2f%%\n" : "\r%6.2f%%", 100.0 * nextBlock / blocks);
            }
            out.flush();
        }
    }
}
