package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.cli.ProgressBar;
import io.tapdisk.internal.vhd.edit.Filling;
import java.util.OptionalLong;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "fill",
        description =
                "Gives an image all of its blocks, with what shows through from its parent. The disk's content stays the same.",
        exitCodeOnUsageHelp = Errno.EINVAL,
        footer = "  vhd-util fill -n disk.vhd")
final class FillCommand implements Callable<Integer> {
    @CommandLine.Mixin
    private final Editor editor = new Editor();

    @CommandLine.Mixin
    private final Reach reach = new Reach();

    @Option(names = "-b", description = "Only give the blocks their places, and write no data.")
    private boolean placesOnly;

    @Option(names = "-f", paramLabel = "SECTOR", description = "With -b, the first sector.")
    private @Nullable Long first;

    @Option(names = "-t", paramLabel = "SECTOR", description = "With -b, the last sector.")
    private @Nullable Long last;

    @Option(names = "-B", description = "With -b, stop without an error where the file reaches 2 TiB.")
    private boolean asFarAsPossible;

    @Override
    public Integer call() throws DiskException {
        if (!placesOnly && (first != null || last != null || asFarAsPossible)) {
            throw editor.badUsage("-f, -t and -B need -b");
        }
        long from = first == null ? 0 : first;
        OptionalLong to = last == null ? OptionalLong.empty() : OptionalLong.of(last);
        if (to.orElse(from) < from) {
            throw editor.badUsage("-t is below -f");
        }
        Storage storage = reach.from(editor.image());
        try (ProgressBar progress = new ProgressBar("Filling")) {
            return editor.edit(storage, vhd -> {
                if (placesOnly) {
                    Filling.allocate(vhd, from, to, asFarAsPossible, progress);
                } else {
                    Filling.fill(vhd, storage, progress);
                }
            });
        }
    }
}
