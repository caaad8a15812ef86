package io.tapdisk.internal.cli;

import io.tapdisk.internal.sys.FileStatus;
import java.io.IOException;
import java.net.StandardProtocolFamily;
import java.nio.channels.SocketChannel;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;

/**
 * Has another processor do what the JVM makes slow the first time, while this one parses the command line. Nothing
 * depends on the work but speed.
 */
public final class HeadStart {
    private HeadStart() {}

    /** For a command that looks for front ends or drivers, which opens every jar, and uses a control socket. */
    public static void onServicesAndSockets() {
        CompletableFuture<?> _ = begin(() -> {
            boolean _ = ClassLoader.getSystemResource("in no jar") == null;
            try {
                SocketChannel.open(StandardProtocolFamily.UNIX).close();
            } catch (IOException e) {
                // The command will meet this too, and report it.
            }
        });
    }

    /** Wait for the result before using native memory, whose classes are best initialised by one thread. */
    static CompletableFuture<?> onNativeCalls() {
        return begin(() -> FileStatus.of(Path.of("/")));
    }

    private static CompletableFuture<?> begin(Runnable work) {
        return Runtime.getRuntime().availableProcessors() == 1
                ? CompletableFuture.completedFuture(null)
                : CompletableFuture.runAsync(work, Thread.ofPlatform().daemon().name("head-start")::start);
    }
}
