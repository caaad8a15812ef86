package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.Listing;
import io.tapdisk.internal.control.Minor;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.Frontends;
import io.tapdisk.internal.sys.ThisProcess;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "list",
        description = "Prints the pid, minor, state and image of each running disk.",
        footer = "  tap-ctl list -t vhd")
final class ListCommand implements Callable<Integer> {
    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @Option(names = "-p", paramLabel = "PID", description = "Only this daemon.")
    private @Nullable Integer pid;

    @Option(names = "-m", paramLabel = "MINOR", description = "Only this minor.")
    private @Nullable Integer minor;

    @Option(names = "-t", paramLabel = "TYPE", description = "Only images of this type.")
    private @Nullable String type;

    @Option(names = "-f", paramLabel = "FILE", description = "Only this image.")
    private @Nullable String file;

    @Override
    public Integer call() throws DiskException {
        boolean terminal = ThisProcess.writesToTerminal();
        for (Row row : rows()) {
            if (matches(row)) {
                spec.commandLine().getOut().println(terminal ? row.asColumns() : row.asFields());
            }
        }
        for (Frontend frontend : Frontends.installed()) {
            frontend.orphans()
                    .forEach(device -> Cli.complain(
                            spec, device + ": its daemon has died; remove it with tap-ctl destroy -d " + device));
        }
        return 0;
    }

    private List<Row> rows() throws DiskException {
        List<Row> rows = new ArrayList<>();
        Set<Integer> unattached = new TreeSet<>(Minor.reserved());
        Map<ControlClient, List<Listing>> daemons =
                RunningDisk.survey(silence -> Cli.complain(spec, silence.getMessage()));
        for (Map.Entry<ControlClient, List<Listing>> daemon : daemons.entrySet()) {
            if (daemon.getValue().isEmpty()) {
                rows.add(new Row(daemon.getKey().pid(), null, null, null));
            }
            for (Listing disk : daemon.getValue()) {
                rows.add(Row.of(daemon.getKey().pid(), disk));
                unattached.remove(disk.minor());
            }
        }
        unattached.forEach(number -> rows.add(new Row(null, number, null, null)));
        return rows;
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
