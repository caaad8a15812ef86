package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.cli.ProgressBar;
import io.tapdisk.internal.vhd.format.VhdFile;
import io.tapdisk.internal.vhd.inspect.Check;
import io.tapdisk.internal.vhd.inspect.Finding;
import io.tapdisk.internal.vhd.inspect.StoredBlocks;
import io.tapdisk.internal.vhd.inspect.Usage;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.Callable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "check",
        description = "Says what is wrong with an image, and what to do next. It changes nothing.",
        footer = "  vhd-util check -p -n child.vhd")
final class CheckCommand implements Callable<Integer> {
    private final List<ImageFile> files = new ArrayList<>();

    @CommandLine.Mixin
    private final Reach reach = new Reach();

    @Option(names = "-n", required = true, paramLabel = "FILE", description = "The image.")
    private Path image = Path.of("");

    @Option(names = "-i", description = "Tolerate a missing or different trailing footer, as in an image in use.")
    private boolean tolerateTrailer;

    @Option(names = "-I", description = "Do not compare the parent's UUID.")
    private boolean ignoreParentUuid;

    @Option(names = "-t", description = "Tolerate times in the future.")
    private boolean ignoreTimes;

    @Option(names = "-p", description = "Check the ancestors too.")
    private boolean ancestors;

    @Option(
            names = "-b",
            description = "Read all blocks: bitmaps must agree with the batmap, and absent sectors be zeros.")
    private boolean readData;

    @Option(names = "-s", description = "Count the sectors that each image holds.")
    private boolean statistics;

    @Option(names = "-B", description = "Do not look for blocks that overlap. Not with -b or -s.")
    private boolean skipOverlaps;

    @Option(names = "--json", description = "Print one JSON object.")
    private boolean json;

    @Override
    public Integer call() throws DiskException {
        if (skipOverlaps && (readData || statistics)) {
            throw new DiskException(Errno.EINVAL, "-B cannot be used with -b or -s");
        }
        Storage storage = reach.from(image);
        try (Output out = new Output()) {
            Verdicts verdicts = json ? new Verdicts.AsJson(out) : new Verdicts.AsText(out, !statistics);
            try {
                checkChain(storage, verdicts);
                if (statistics) {
                    verdicts.usage(files.stream().map(ImageFile::path).toList(), usage());
                }
            } catch (DiskException e) {
                verdicts.end(Optional.of(e));
                throw e;
            } finally {
                files.forEach(ImageFile::close);
            }
            verdicts.end(Optional.empty());
        }
        return 0;
    }

    private void checkChain(Storage storage, Verdicts verdicts) throws DiskException {
        Set<Path> seen = new HashSet<>();
        Optional<Path> next = Optional.of(image);
        while (next.isPresent()) {
            Path path = next.get();
            if (!seen.add(storage.locate(path).orElse(path))) {
                throw new DiskException(Errno.ELOOP, path + ": loop of parents: the image is its own ancestor");
            }
            ImageFile file = open(path, storage, verdicts);
            files.add(file);
            Check.Report report;
            try (ProgressBar progress = new ProgressBar("Checking")) {
                report = Check.run(file, storage, options(), progress);
            }
            verdicts.checked(file, report.findings());
            if (!report.findings().isEmpty()) {
                Finding first = report.findings().getFirst();
                throw new DiskException(first.errno(), path + ": " + first);
            }
            next = report.parent().filter(_ -> ancestors);
        }
    }

    private static ImageFile open(Path path, Storage storage, Verdicts verdicts) throws DiskException {
        try {
            return storage.open(path, Access.INSPECT);
        } catch (DiskException e) {
            verdicts.unopened(path, e);
            throw e;
        }
    }

    private Set<Check.Option> options() {
        Set<Check.Option> options = EnumSet.allOf(Check.Option.class);
        options.removeIf(option -> !switch (option) {
            case TOLERATE_TRAILER -> tolerateTrailer;
            case TOLERATE_CRASH -> false;
            case IGNORE_PARENT_UUID -> ignoreParentUuid;
            case IGNORE_TIMES -> ignoreTimes;
            case SKIP_OVERLAPS -> skipOverlaps;
            case READ_BITMAPS, READ_DATA -> readData;
        });
        return options;
    }

    private List<Usage> usage() throws DiskException {
        List<StoredBlocks> chain = new ArrayList<>();
        for (ImageFile file : files) {
            chain.add(new StoredBlocks(VhdFile.read(file)));
        }
        try (ProgressBar progress = new ProgressBar("Counting")) {
            return Usage.of(chain, progress);
        }
    }
}
