package io.tapdisk.internal.net;

import io.netty.util.internal.logging.InternalLoggerFactory;
import io.netty.util.internal.logging.JdkLoggerFactory;
import io.tapdisk.internal.util.Log;
import java.util.Map;
import java.util.logging.Handler;
import java.util.logging.Level;
import java.util.logging.LogRecord;
import java.util.logging.Logger;

/** What must be settled before Netty's first class is initialised. */
final class NettySettings {
    /** A logger that nobody holds is collected, and its settings with it. */
    private static final Logger LOGGER = Logger.getLogger("io.netty");

    static {
        Map.of(
                        // The JVM warns on standard error of each user of Unsafe.
                        "io.netty.noUnsafe",
                        "true",
                        "io.netty.jfr.enabled",
                        "false",
                        "io.netty.leakDetection.level",
                        "disabled",
                        // Channels' names need not be unique beyond this process, so no network card is looked for.
                        "io.netty.machineId",
                        "00:00:00:00:00:00")
                .forEach(System.getProperties()::putIfAbsent);
        LOGGER.setUseParentHandlers(false);
        LOGGER.setLevel(Level.WARNING);
        LOGGER.addHandler(new ToOurLog());
        InternalLoggerFactory.setDefaultFactory(JdkLoggerFactory.INSTANCE);
    }

    private NettySettings() {}

    /** The class's initialisation does the work, once. */
    static void apply() {}

    private static final class ToOurLog extends Handler {
        @Override
        public void publish(LogRecord line) {
            Throwable cause = line.getThrown();
            Log.warn("Netty: " + line.getMessage() + (cause == null ? "" : ": " + Failures.describe(cause)));
        }

        @Override
        public void flush() {}

        @Override
        public void close() {}
    }
}
