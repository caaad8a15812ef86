package io.tapdisk.internal.frontend;

import io.tapdisk.DiskException;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.sys.ThisProcess;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.OptionalInt;

/**
 * One way of serving a disk. Implementations are found with {@link java.util.ServiceLoader}. Their methods are called
 * from a control thread, and may block; commands are submitted on the disk's thread.
 */
public interface Frontend {
    /**
     * How to serve a disk.
     *
     * @param minor the disk's number; for a front end with {@link #minors}, one of those
     * @param endpoint where to listen, for a front end that does
     * @param token marks the device for {@link Recovery}; zero if it is to end with its daemon
     */
    record Options(int minor, Endpoint endpoint, int token, Owner owner) {
        public Options(int minor, Optional<Path> socket, int token, Owner owner) {
            this(minor, new Endpoint(socket, Optional.empty()), token, owner);
        }

        public Optional<Path> socket() {
            return endpoint.socket();
        }

        /** Returns a name that is unique on this host among running disks, and fit for a file. */
        public String label() {
            return ThisProcess.pid() + "." + minor;
        }

        public Options withToken(int mark) {
            return new Options(minor, endpoint, mark, owner);
        }
    }

    /** Returns the name that {@code --frontend} takes. */
    String name();

    /** Returns the place in the order of choice for a block device, lowest first; or nothing if this makes none. */
    OptionalInt blockDeviceRank();

    /** Returns the reason why this host or user cannot have this front end. */
    default Optional<String> obstacle() {
        return Optional.empty();
    }

    /** Starts serving. On failure nothing is left behind. */
    Attachment attach(DiskThread disk, Options options) throws DiskException;

    /** Returns the kernel's numbering, if this front end has one and this user may use it. */
    default Optional<KernelMinors> minors() {
        return Optional.empty();
    }

    default Optional<Recovery> recovery() {
        return Optional.empty();
    }

    /** Returns the devices of this kind whose daemon has died. */
    default List<Path> orphans() {
        return List.of();
    }

    /** Removes a device or socket of this kind whose daemon has died. Returns false if {@code node} is no such thing. */
    default boolean removeOrphan(Path node) throws DiskException {
        return false;
    }
}
