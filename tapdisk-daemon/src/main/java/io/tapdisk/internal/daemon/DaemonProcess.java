package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.cli.HeadStart;
import io.tapdisk.internal.util.Log;
import java.io.PrintWriter;
import java.io.StringWriter;

/** What {@code tapdisk2} and {@code tapdisk} share: signals, crashes, and telling whoever started them. */
public final class DaemonProcess {
    /** Sets the daemon up, and returns the line to print. */
    interface Setup {
        String run(Daemon daemon) throws DiskException;
    }

    private DaemonProcess() {}

    static void main(Object command, String... args) {
        Thread.setDefaultUncaughtExceptionHandler(DaemonProcess::crash);
        HeadStart.onServicesAndSockets();
        // Halting skips the shutdown hook, which is for signals.
        Runtime.getRuntime().halt(Cli.run(command, args));
    }

    /** With an invariant broken, writing nothing more is safest: images are made to survive a kill. */
    public static void crash(Thread thread, Throwable cause) {
        try {
            StringWriter trace = new StringWriter();
            cause.printStackTrace(new PrintWriter(trace));
            Log.always("internal error in thread " + thread.getName() + ", stopping: " + trace);
        } finally {
            Runtime.getRuntime().halt(Errno.EIO);
        }
    }

    /** Returns the exit status, once the daemon has ended. */
    static int run(PrintWriter out, Setup setup) throws DiskException {
        Daemon daemon = new Daemon();
        Runtime.getRuntime()
                .addShutdownHook(new Thread(() -> Runtime.getRuntime().halt(daemon.shutDown()), "signal"));
        Launcher.chooseLog();
        try {
            String address = setup.run(daemon);
            out.println(address);
            Cli.requireOutputWritten();
            Launcher.release(address);
        } catch (DiskException e) {
            // Whoever started us takes it for a failure, and would never destroy a disk.
            daemon.shutDown();
            throw e;
        }
        return daemon.awaitEnd();
    }
}
