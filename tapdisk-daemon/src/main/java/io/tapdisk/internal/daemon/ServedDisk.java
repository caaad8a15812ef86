package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.internal.control.Description;
import io.tapdisk.internal.control.Listing;
import io.tapdisk.internal.control.Minor;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.sys.ThisProcess;
import java.nio.file.Path;
import java.util.Optional;

/** A disk with its minor and its front end. Changes take turns; listing it never waits. */
final class ServedDisk {
    private final Minor minor;
    private final DiskThread thread;
    private final Attachment attachment;
    private volatile boolean closed;

    private ServedDisk(Minor minor, DiskThread thread, Attachment attachment) {
        this.minor = minor;
        this.thread = thread;
        this.attachment = attachment;
    }

    /** Takes over {@code thread}, and closes it on failure. */
    static ServedDisk attach(DiskThread thread, Frontend frontend, Optional<Path> socket, Runnable onLost)
            throws DiskException {
        Minor minor = null;
        try {
            minor = Minor.reserve();
            String label = ThisProcess.pid() + "." + minor.number();
            return new ServedDisk(minor, thread, frontend.attach(thread, new Frontend.Options(label, socket, onLost)));
        } catch (DiskException e) {
            if (minor != null) {
                minor.release();
            }
            thread.close();
            throw e;
        }
    }

    int minor() {
        return minor.number();
    }

    String address() {
        return attachment.address();
    }

    boolean isClosed() {
        return closed;
    }

    Listing listing() {
        int state = switch (thread.disk().state()) {
            case RUNNING -> Listing.RUNNING;
            case PAUSING -> Listing.PAUSE_REQUESTED;
            case PAUSED -> Listing.PAUSED;
            case CLOSING -> Listing.SHUTDOWN_REQUESTED;
            case CLOSED -> Listing.CLOSED;
        };
        return new Listing(minor(), state, closed ? "" : thread.disk().name().toString());
    }

    Description description() throws DiskException {
        requireOpen();
        return new Description(
                thread.disk().name().toString(), address(), attachment.node().toString());
    }

    synchronized void pause() throws DiskException {
        requireOpen();
        thread.pause();
    }

    /** An empty {@code image} means the one that the disk had. */
    synchronized void resume(String image) throws DiskException {
        requireOpen();
        thread.resume(image.isEmpty() ? thread.disk().name() : ImageName.parse(image));
    }

    /** While the device is in use this fails and changes nothing. After any later failure the disk is closed. */
    synchronized void close() throws DiskException {
        if (closed) {
            return;
        }
        try {
            attachment.detach();
        } catch (DiskException e) {
            throw DiskException.of(e, thread.disk().name().location());
        }
        try {
            thread.close();
        } finally {
            closed = true;
        }
    }

    /** Gives up the minor of a closed disk. */
    void release() throws DiskException {
        if (!closed) {
            throw new DiskException(Errno.EBUSY, thread.disk().name() + ": the disk is still open");
        }
        minor.release();
    }

    private void requireOpen() throws DiskException {
        if (closed) {
            throw new DiskException(Errno.ENODEV, "minor " + minor() + " has no image open");
        }
    }

    /** The page cache drops a failed write without telling a program that never syncs, so this may be the only notice. */
    String warning() {
        int errno = thread.disk().lastWriteError();
        return errno == 0
                ? ""
                : thread.disk().name().location() + ": warning: some writes failed while the disk ran: "
                        + Errno.describe(errno);
    }
}
