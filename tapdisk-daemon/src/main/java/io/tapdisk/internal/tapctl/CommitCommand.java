package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.internal.cli.ProgressBar;
import io.tapdisk.internal.control.CommitRequest;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.Description;
import io.tapdisk.internal.control.MessageType;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.file.LinuxStorage;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "commit",
        description =
                "Merges layers of a running disk into an ancestor, and takes them out of its chain. That changes the ancestor for all its other children. If it is stopped, running it again goes on from there.",
        footer = "  tap-ctl commit -d /dev/loop0 --top monday.vhd --base base.vhd --rate 50")
final class CommitCommand extends Subcommand {

    @CommandLine.Mixin
    private final DiskOptions target = new DiskOptions();

    @Option(
            names = "--top",
            paramLabel = "IMAGE",
            description = "The newest layer to merge. Default: the leaf; the disk then moves on to the base.")
    private @Nullable String top;

    @Option(names = "--base", paramLabel = "IMAGE", description = "The layer to merge into. Default: the oldest.")
    private @Nullable String base;

    @CommandLine.Mixin
    private final RateOption rate = new RateOption();

    @Option(names = "--cancel", description = "Stop the merge that is running, as Ctrl-C does.")
    private boolean cancel;

    @Override
    void run() throws DiskException {
        long limit = rate.bytesPerSecond(this);
        if (cancel && (top != null || base != null || limit != 0)) {
            throw badUsage("--cancel takes only the disk");
        }

        RunningDisk disk = target.require();
        if (cancel) {
            disk.ask(MessageType.COMMIT_CANCEL, ControlClient.UNLIMITED);
            return;
        }
        CommitRequest.Outcome outcome;
        try (ProgressBar bar = new ProgressBar("Merging")) {
            outcome = new CommitRequest(path(top), path(base), true, limit).runOn(disk, bar);
        }
        print("Merged " + outcome.copiedBytes() + " bytes into " + outcome.base());
        outcome.merged().forEach(image -> print("No longer needed: " + image));
        outcome.notices().forEach(this::warn);
        disk.describe()
                .map(Description::image)
                .filter(image -> image.endsWith(":" + outcome.base()))
                .ifPresent(image -> warn("the disk now runs on " + image + "; name that in its configuration"));
    }

    /** Takes the form that list prints, too. */
    private static Optional<Path> path(@Nullable String image) {
        return Optional.ofNullable(image)
                .map(text -> Files.exists(Path.of(text)) ? text : text.replaceFirst("^\\w+:", ""))
                .map(text -> Path.of(LinuxStorage.absolute(text)));
    }
}
