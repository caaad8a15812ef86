package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.image.DiskKey;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The options with which both {@code tapdisk2} and {@code tap-ctl} open an image. */
public final class OpenOptions {
    @Option(names = "-R", description = "Serve it read-only.")
    private boolean readOnly;

    @Option(names = "-E", description = "The image is encrypted: read its key, of 32 or 64 bytes, from standard input.")
    private boolean encrypted;

    @Option(names = "-C", paramLabel = "LOG", description = "Mark each change in this changed-block log.")
    private @Nullable String changeLog;

    @Option(
            names = "-t",
            paramLabel = "SECONDS",
            description = "Hold and retry requests for this long while the storage fails.")
    private int timeoutSeconds;

    @Option(names = "--confine", paramLabel = "DIR", description = "Refuse parents outside this folder.")
    private @Nullable String confinement;

    public boolean isReadOnly() {
        return readOnly;
    }

    public Optional<DiskKey> readKey() throws DiskException {
        return encrypted ? Optional.of(DiskKey.fromStandardInput()) : Optional.empty();
    }

    /** The path is absolute. */
    public Optional<String> changeLog() {
        return Optional.ofNullable(changeLog).map(LinuxStorage::absolute);
    }

    public int timeoutSeconds() {
        return timeoutSeconds;
    }

    /** The path is as it was typed. */
    public Optional<String> confinement() {
        return Optional.ofNullable(confinement);
    }
}
