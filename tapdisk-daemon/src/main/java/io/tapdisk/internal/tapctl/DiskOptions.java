package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.Message;
import java.util.Objects;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

/** The two ways of naming a running disk. */
final class DiskOptions {
    @CommandLine.Spec(CommandLine.Spec.Target.MIXEE)
    private CommandLine.Model.CommandSpec spec;

    @Option(
            names = "-d",
            paramLabel = "DEVICE",
            description = "The device or URI that tapdisk2 printed, or the NBD socket.")
    private @Nullable String address;

    @Option(names = "-p", paramLabel = "PID", description = "The daemon, as tap-ctl list shows it. Needs -m.")
    private @Nullable Integer pid;

    @Option(names = "-m", paramLabel = "MINOR", description = "The disk in that daemon.")
    private @Nullable Integer minor;

    /** Returns nothing if {@code -d} names no running disk. */
    Optional<RunningDisk> find() throws DiskException {
        if (address != null && pid == null && minor == null) {
            return RunningDisk.at(address);
        }
        if (address != null || pid == null || minor == null) {
            throw new CommandLine.ParameterException(
                    spec.commandLine(), "give either -d DEVICE, or -p PID and -m MINOR");
        }
        if (minor < 0 || minor >= Message.ALL_MINORS) {
            throw new CommandLine.ParameterException(spec.commandLine(), "-m " + minor + " is not a minor");
        }
        return Optional.of(new RunningDisk(ControlClient.of(pid), minor));
    }

    RunningDisk require() throws DiskException {
        return find().orElseThrow(this::notServed);
    }

    String address() {
        return Objects.requireNonNull(address);
    }

    DiskException notServed() {
        return new DiskException(Errno.ENODEV, address + ": no tapdisk of this user serves it");
    }
}
