package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import java.util.concurrent.Callable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "tapdisk",
        description =
                "Starts a daemon with no disk, as tap-ctl spawn does, and prints its control socket. It ends when its last minor is detached.",
        footer = "  tapdisk -D")
public final class Tapdisk implements Callable<Integer> {
    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    /** The launcher acts on this one, since a JVM cannot fork. */
    @Option(names = "-D", description = "Stay in the foreground, until SIGTERM or SIGINT.")
    boolean foreground;

    public static void main(String[] args) {
        DaemonProcess.main(new Tapdisk(), args);
    }

    @Override
    public Integer call() throws DiskException {
        return DaemonProcess.run(
                spec.commandLine().getOut(), daemon -> daemon.listen().toString());
    }
}
