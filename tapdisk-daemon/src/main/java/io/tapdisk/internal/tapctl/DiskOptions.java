package io.tapdisk.internal.tapctl;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.Message;
import java.net.URLDecoder;
import java.nio.file.Path;
import java.util.Objects;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

/** The two ways of naming a running disk. */
final class DiskOptions {
    private static final Pattern NBD_URI = Pattern.compile("nbd\\+unix://.*[?&]socket=([^&]+).*");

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
            return RunningDisk.at(node());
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

    /** Returns the device or socket that {@code -d} leads to. */
    Path node() {
        Matcher uri = NBD_URI.matcher(Objects.requireNonNull(address));
        try {
            return Path.of(uri.matches() ? URLDecoder.decode(uri.group(1).replace("+", "%2B"), UTF_8) : address);
        } catch (IllegalArgumentException malformed) {
            throw new CommandLine.ParameterException(spec.commandLine(), address + " is not a valid URI");
        }
    }

    DiskException notServed() {
        return new DiskException(Errno.ENODEV, address + ": no tapdisk of this user serves it");
    }
}
