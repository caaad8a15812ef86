package io.tapdisk.internal.tapback;

import io.tapdisk.DiskException;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.control.TapbackLock;
import io.tapdisk.internal.daemon.DaemonProcess;
import io.tapdisk.internal.daemon.Launcher;
import io.tapdisk.internal.frontend.RingFrontend;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.internal.util.Log;
import io.tapdisk.internal.xenstore.Xenstore;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "tapback",
        description =
                "Connects Xen guests' disks with backendtype=tap to their tapdisks. It can be stopped and started again under running guests.",
        footer = "  tapback")
public final class Tapback implements Callable<Integer> {
    /** The launcher acts on this one, since a JVM cannot fork. */
    @Option(names = "-D", description = "Stay in the foreground, until SIGTERM or SIGINT.")
    boolean foreground;

    @Option(
            names = {"-p", "--pidfile"},
            paramLabel = "FILE",
            description = "Write the pid here too.")
    private @Nullable Path pidFile;

    public static void main(String[] args) {
        Log.speakAs("tapback");
        // A device without its thread would wait for ever, whereas a new tapback takes them all up again.
        Thread.setDefaultUncaughtExceptionHandler(DaemonProcess::crash);
        System.exit(Cli.run(new Tapback(), args));
    }

    @Override
    public Integer call() throws DiskException {
        RingFrontend.installed().requireUsable();
        try (Xenstore store = Xenstore.connect()) {
            TapbackLock.take();
            writePid();
            Launcher.chooseLog();
            Backend.start(store, new ControlledTapdisks());
            Launcher.release("watching xenstore");
            DiskException reason = store.ended().join();
            Log.always(reason.getMessage() + "; stopping");
            return reason.errno();
        }
    }

    private void writePid() throws DiskException {
        try {
            if (pidFile != null) {
                Files.writeString(pidFile, ThisProcess.pid() + "\n");
            }
        } catch (IOException e) {
            throw DiskException.of(e, String.valueOf(pidFile));
        }
    }
}
