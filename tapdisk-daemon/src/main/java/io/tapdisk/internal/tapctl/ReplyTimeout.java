package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.ControlClient;
import java.time.Duration;
import picocli.CommandLine.Option;

/** The {@code -t} of the commands that wait for storage. */
final class ReplyTimeout {
    @Option(names = "-t", paramLabel = "SECONDS", description = "Stop waiting after this long, with status 110.")
    private int seconds;

    Duration limit() throws DiskException {
        if (seconds < 0) {
            throw new DiskException(Errno.EINVAL, "-t " + seconds + " is not a time");
        }
        return seconds > 0 ? Duration.ofSeconds(seconds) : ControlClient.UNLIMITED;
    }
}
