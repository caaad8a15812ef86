package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.control.Json;
import io.tapdisk.internal.control.RecoveryRecord;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.Frontends;
import io.tapdisk.internal.sys.ThisProcess;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "list",
        description = "Prints the pid, minor, state and image of each running disk.",
        footer = "  tap-ctl list -t vhd")
final class ListCommand extends Subcommand {

    @Option(names = "-p", paramLabel = "PID", description = "Only this daemon.")
    private @Nullable Integer pid;

    @Option(names = "-m", paramLabel = "MINOR", description = "Only this minor.")
    private @Nullable Integer minor;

    @Option(names = "-t", paramLabel = "TYPE", description = "Only images of this type.")
    private @Nullable String type;

    @Option(names = "-f", paramLabel = "FILE", description = "Only this image.")
    private @Nullable String file;

    @Option(
            names = "--json",
            description = "Print JSON, which also has each disk's device, NBD URI, front end and I/O engine.")
    private boolean json;

    @Override
    void run() throws DiskException {
        // This clears away records whose devices are gone, so it comes before their minors are listed.
        AwaitingDisks awaiting = AwaitingDisks.find();
        List<Row> rows =
                Row.survey(pid, this::warn).stream().filter(this::matches).toList();
        if (json) {
            print(Json.write(rows.stream().map(Row::asJson).toList()));
        } else {
            rows.stream()
                    .map(ThisProcess.writesToTerminal() ? Row::asColumns : Row::asFields)
                    .forEach(this::print);
        }
        awaiting.unreadable().values().forEach(refusal -> warn(refusal.getMessage()));
        warnOfOrphans(awaiting.records());
    }

    private void warnOfOrphans(List<RecoveryRecord> awaiting) throws DiskException {
        Set<Path> recoverable = new HashSet<>();
        for (RecoveryRecord record : awaiting) {
            record.device().ifPresent(recoverable::add);
        }
        for (Frontend frontend : Frontends.installed()) {
            for (Path device : frontend.orphans()) {
                warn(device + ": its daemon has died; "
                        + (recoverable.contains(device)
                                ? "bring it back with tap-ctl recover"
                                : "remove it with tap-ctl destroy")
                        + " -d " + device);
            }
        }
    }

    private boolean matches(Row row) {
        ImageName image = row.image();
        return (pid == null || pid.equals(row.pid()))
                && (minor == null || minor.equals(row.minor()))
                && (type == null || (image != null && type.equals(image.type())))
                && (file == null
                        || (image != null
                                && (file.equals(image.location())
                                        || LinuxStorage.absolute(file).equals(image.location()))));
    }
}
