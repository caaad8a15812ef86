package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.Frontends;
import io.tapdisk.internal.util.Log;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.nio.file.Path;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "tapdisk2",
        description =
                "Serves a disk image as a block device or over NBD. Prints the device or the URI, and leaves a daemon running until tap-ctl destroy.",
        footer = {"  dev=$(tapdisk2 -n vhd:base.vhd)", "  uri=$(tapdisk2 -n vhd:base.vhd --nbd disk.sock)"})
public final class Tapdisk2 implements Callable<Integer> {
    private static final String NBD = "nbd";

    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @Option(
            names = "-n",
            required = true,
            paramLabel = "TYPE:PATH",
            description = "The image: vhd:FILE, aio:FILE (raw), ram:FILE or ram:size=1G[,name=NAME].")
    private String image = "";

    @Option(names = "-R", description = "Serve it read-only.")
    private boolean readOnly;

    /** The launcher acts on this one, since a JVM cannot fork. */
    @Option(names = "-D", description = "Stay in the foreground, until SIGTERM or SIGINT.")
    boolean foreground;

    @Option(
            names = "--nbd",
            paramLabel = "SOCKET",
            description = "Serve NBD on this Unix socket, and make no block device. Needs no root.")
    private @Nullable Path socket;

    @Option(
            names = "--frontend",
            paramLabel = "NAME",
            description = "Use this front end, not the best one that the host has: fuse or nbd.")
    private @Nullable String frontendName;

    public static void main(String[] args) {
        Thread.setDefaultUncaughtExceptionHandler(Tapdisk2::crash);
        // Halting skips the shutdown hook, which is for signals.
        Runtime.getRuntime().halt(Cli.run(new Tapdisk2(), args));
    }

    /** With an invariant broken, writing nothing more is safest: images are made to survive a kill. */
    private static void crash(Thread thread, Throwable cause) {
        try {
            StringWriter trace = new StringWriter();
            cause.printStackTrace(new PrintWriter(trace));
            Log.always("internal error in thread " + thread.getName() + ", stopping: " + trace);
        } finally {
            Runtime.getRuntime().halt(Errno.EIO);
        }
    }

    @Override
    public Integer call() throws DiskException {
        ImageName name = ImageName.parse(image);
        Daemon daemon = new Daemon();
        Runtime.getRuntime()
                .addShutdownHook(new Thread(() -> Runtime.getRuntime().halt(daemon.shutDown()), "signal"));
        String address = daemon.start(name, readOnly, frontend(name), Optional.ofNullable(socket));
        spec.commandLine().getOut().println(address);
        try {
            Cli.requireOutputWritten();
            Launcher.release();
        } catch (DiskException e) {
            // Whoever started us takes it for a failure, and would never destroy the disk.
            daemon.shutDown();
            throw e;
        }
        return daemon.awaitEnd();
    }

    private Frontend frontend(ImageName name) throws DiskException {
        if (socket != null && frontendName != null && !frontendName.equals(NBD)) {
            throw new CommandLine.ParameterException(
                    spec.commandLine(), "--nbd cannot be combined with --frontend " + frontendName);
        }
        try {
            if (socket == null && frontendName == null) {
                return Frontends.firstForBlockDevice(Frontends.installed());
            }
            Frontend chosen = Frontends.named(Objects.requireNonNullElse(frontendName, NBD));
            return chosen.blockDeviceRank().isPresent() ? Frontends.firstForBlockDevice(List.of(chosen)) : chosen;
        } catch (DiskException e) {
            throw DiskException.of(e, name.location());
        }
    }
}
