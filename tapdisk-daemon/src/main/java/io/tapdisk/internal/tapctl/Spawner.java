package io.tapdisk.internal.tapctl;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.util.Patience;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Starts daemons that have no disk yet. */
final class Spawner {
    private static final Pattern SOCKET = Pattern.compile("(?s).*/ctl(\\d+)\\s*");
    private static final Duration EXIT_PATIENCE = Duration.ofSeconds(5);

    private Spawner() {}

    static ControlClient spawn() throws DiskException {
        Path launcher = Path.of(System.getProperty("tapdisk.home", ""), "bin", "tapdisk");
        try {
            Process process = new ProcessBuilder(launcher.toString())
                    .redirectError(ProcessBuilder.Redirect.INHERIT)
                    .start();
            Matcher socket = SOCKET.matcher(new String(process.getInputStream().readAllBytes(), UTF_8));
            int status = process.onExit().join().exitValue();
            if (status != 0 || !socket.matches()) {
                throw new DiskException(status == 0 ? Errno.EPROTO : status, "it did not start");
            }
            return ControlClient.of(Integer.parseInt(socket.group(1)));
        } catch (IOException e) {
            throw DiskException.of(e, launcher.toString());
        }
    }

    /** Ends a daemon that we spawned and have no use for. */
    static void dismiss(ControlClient daemon) {
        ProcessHandle.of(daemon.pid()).ifPresent(ProcessHandle::destroy);
        awaitExit(daemon);
    }

    static void awaitExit(ControlClient daemon) {
        Patience.await(EXIT_PATIENCE, () -> !daemon.isRunning());
    }
}
