package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.Fields;
import io.tapdisk.internal.control.LimitFields;
import io.tapdisk.internal.control.MessageType;
import io.tapdisk.internal.util.Sizes;
import java.util.Optional;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "throttle",
        description =
                "Limits how fast a running disk's clients may go. 0 lifts a limit, and one that is not given stays. With no option it prints them.",
        footer = "  tap-ctl throttle -d /dev/loop0 --iops 500 --bps 20M")
final class ThrottleCommand extends Subcommand {
    @CommandLine.Mixin
    private final DiskOptions target = new DiskOptions();

    @Option(names = "--iops", paramLabel = "N", description = "Requests a second.")
    private @Nullable Long iops;

    @Option(
            names = "--bps",
            paramLabel = "SIZE",
            description = "Bytes a second, perhaps with K, M or G as powers of 1024.")
    private @Nullable String bps;

    @Option(
            names = "--iops-burst",
            paramLabel = "N",
            description = "Requests that an idle disk may save up. The default, 0, is a tenth of a second's worth.")
    private @Nullable Long iopsBurst;

    @Option(names = "--bps-burst", paramLabel = "SIZE", description = "The same for bytes.")
    private @Nullable String bpsBurst;

    @Override
    void run() throws DiskException {
        Fields changes = new Fields()
                .with(LimitFields.IOPS, Optional.ofNullable(iops))
                .with(LimitFields.IOPS + LimitFields.BURST, Optional.ofNullable(iopsBurst))
                .with(LimitFields.BPS, size("--bps", bps))
                .with(LimitFields.BPS + LimitFields.BURST, size("--bps-burst", bpsBurst));
        Fields limits = target.require()
                .ask(MessageType.THROTTLE, changes, ControlClient.QUERY_PATIENCE)
                .fields();
        if (!LimitFields.areIn(changes)) {
            print(LimitFields.KEYS.stream()
                    .map(key -> key + "=" + limits.text(key))
                    .collect(Collectors.joining(" ")));
        }
    }

    private static Optional<Long> size(String option, @Nullable String text) throws DiskException {
        if (text == null) {
            return Optional.empty();
        }
        long bytes = Sizes.parse(option, text);
        if (bytes == 0 && text.matches(".*[1-9].*")) {
            throw new DiskException(Errno.EINVAL, option + " '" + text + "': is less than a byte");
        }
        return Optional.of(bytes);
    }
}
