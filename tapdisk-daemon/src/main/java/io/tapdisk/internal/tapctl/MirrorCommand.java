package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.internal.cli.ProgressBar;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.MessageType;
import io.tapdisk.internal.control.MirrorRequest;
import io.tapdisk.internal.control.RunningDisk;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "mirror",
        description =
                "Copies a running disk to another image and keeps that in step, or moves the disk there. If the target fails, the disk carries on.",
        footer = "  tap-ctl mirror -d /dev/loop0 --to qcow2:/srv/new/disk.qcow2 --pivot")
final class MirrorCommand extends Subcommand {
    @CommandLine.Mixin
    private final DiskOptions source = new DiskOptions();

    @Option(names = "--to", paramLabel = "TYPE:PATH", description = "The target. It is made if it is absent.")
    private @Nullable String target;

    @Option(names = "--pivot", description = "Switch the disk over to the target once that is in step.")
    private boolean pivot;

    @Option(names = "--overwrite", description = "Accept a target that holds data, and replace all of it.")
    private boolean overwrite;

    @CommandLine.Mixin
    private final RateOption rate = new RateOption();

    @Option(
            names = "--timeout",
            paramLabel = "SECONDS",
            description = "Give up a target that takes this long over a request. Default: "
                    + MirrorRequest.DEFAULT_TIMEOUT_SECONDS + ".")
    private int timeoutSeconds = MirrorRequest.DEFAULT_TIMEOUT_SECONDS;

    @Option(names = "--cancel", description = "End the mirror. One that is in step is left as a copy of this moment.")
    private boolean cancel;

    @Override
    void run() throws DiskException {
        long limit = rate.bytesPerSecond(this);
        if (cancel && (target != null || pivot || overwrite || limit != 0)) {
            throw badUsage("--cancel takes only the disk");
        } else if (!cancel && !pivot && target == null) {
            throw badUsage("name the target with --to TYPE:PATH");
        }
        RunningDisk disk = source.require();
        if (cancel) {
            disk.ask(MessageType.MIRROR_CANCEL, ControlClient.UNLIMITED);
            return;
        }
        Optional<String> to = target == null ? Optional.empty() : Optional.of(ImageOptions.absolute(target));
        MirrorRequest.Outcome outcome;
        try (ProgressBar bar = new ProgressBar("Mirroring")) {
            outcome = new MirrorRequest(to, pivot, overwrite, limit, timeoutSeconds).runOn(disk, bar);
        }
        print("Copied " + outcome.copiedBytes() + " bytes to " + outcome.target());
        if (!pivot) {
            print("In step");
            return;
        }
        print("Switched over from " + outcome.source());
        warn("the disk now runs on " + outcome.target()
                + (outcome.isVolatile() ? ", whose content ends with its daemon" : "; name that in its configuration"));
    }
}
