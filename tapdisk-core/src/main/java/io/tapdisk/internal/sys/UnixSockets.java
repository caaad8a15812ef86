package io.tapdisk.internal.sys;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** Unix domain sockets as bare descriptors, which an I/O engine can drive. */
public final class UnixSockets {
    public static final int MSG_DONTWAIT = 0x40;
    public static final int MSG_NOSIGNAL = 0x4000;

    private static final int AF_UNIX = 1;
    private static final int SOCK_STREAM = 1;
    private static final int SOCK_DGRAM = 2;
    private static final int SHUT_RDWR = 2;
    private static final int SOL_SOCKET = 1;
    private static final int SO_SNDBUF = 7;
    private static final int SO_PEERCRED = 17;
    private static final int UCRED_BYTES = 12;
    private static final int SOCKADDR_BYTES = 110;
    private static final int SUN_PATH = 2;
    private static final int MAX_PATH_BYTES = SOCKADDR_BYTES - SUN_PATH - 1;
    private static final int BACKLOG = 1024;
    private static final int MSG_CMSG_CLOEXEC = 0x40000000;
    private static final int SCM_RIGHTS = 1;
    private static final int MSG_CTRUNC = 8;
    private static final int MSG_FLAGS = 48;
    private static final int CMSG_LEVEL = 8;
    private static final int CMSG_TYPE = 12;
    private static final int CMSG_DATA = 16;
    /** The text that comes with a descriptor, which means nothing to us. */
    private static final int MAX_NOTE_BYTES = 16 << 10;

    private UnixSockets() {}

    /**
     * Returns a non-blocking listener that only its owner can reach. A socket that a dead process left at {@code path} is
     * replaced; anything else there is an error.
     */
    public static int listen(Path path) throws DiskException {
        try (Arena arena = Arena.ofConfined()) {
            long address = address(arena, path);
            removeIfStale(path);
            int fd = socket(SOCK_STREAM, path);
            // bind gives the new file the socket's mode, so it is never open to others.
            long result = Syscall.FCHMOD.call(fd, 0600);
            result = result < 0 ? result : Syscall.BIND.call(fd, address, SOCKADDR_BYTES);
            result = result < 0 ? result : Syscall.LISTEN.call(fd, BACKLOG);
            if (result < 0) {
                Descriptors.close(fd);
                throw DiskException.of((int) -result, path + ": cannot listen");
            }
            return fd;
        }
    }

    /** Returns a non-blocking connection. */
    public static int connect(Path path) throws DiskException {
        try (Arena arena = Arena.ofConfined()) {
            long address = address(arena, path);
            int fd = socket(SOCK_STREAM, path);
            long result = Syscall.CONNECT.call(fd, address, SOCKADDR_BYTES);
            if (result < 0) {
                Descriptors.close(fd);
                throw DiskException.of((int) -result, path + ": cannot connect");
            }
            return fd;
        }
    }

    /** Returns true for a socket that nobody listens on. */
    public static boolean isStale(Path path) throws DiskException {
        if (FileStatus.of(path).filter(FileStatus::isSocket).isEmpty()) {
            return false;
        }
        int probe = socket(SOCK_STREAM, path);
        try (Arena arena = Arena.ofConfined()) {
            return Syscall.CONNECT.call(probe, address(arena, path), SOCKADDR_BYTES) == -Errno.ECONNREFUSED;
        } finally {
            Descriptors.close(probe);
        }
    }

    private static void removeIfStale(Path path) throws DiskException {
        Optional<FileStatus> status = FileStatus.of(path);
        if (status.isEmpty()) {
            return;
        }
        if (!status.get().isSocket()) {
            throw new DiskException(Errno.EEXIST, path + ": exists and is not a socket");
        }
        if (!isStale(path)) {
            throw new DiskException(Errno.EADDRINUSE, path + ": another process is listening on this socket");
        }
        try {
            Files.deleteIfExists(path);
        } catch (IOException e) {
            throw DiskException.of(e, path + ": cannot remove the stale socket");
        }
    }

    /** Returns a connection, or a negated errno: {@code EAGAIN} if none is waiting. */
    public static int accept(int listener) {
        return (int) Syscall.ACCEPT4.call(listener, 0, 0, Descriptors.O_CLOEXEC);
    }

    /** Returns the one descriptor that the peer has sent, or a negated errno. It does not wait. */
    public static int receiveDescriptor(int fd) {
        List<Integer> received = new ArrayList<>();
        long result = receive(fd, ByteBuffer.allocate(MAX_NOTE_BYTES), received, 1);
        return !received.isEmpty() ? received.getFirst() : result < 0 ? (int) result : -Errno.EPROTO;
    }

    /**
     * Reads what has arrived, without waiting, and adds the descriptors that came with it. Returns the count of bytes,
     * or a negated errno: {@code EOVERFLOW} if there were more than {@code room} descriptors, of which the kernel has
     * closed the rest.
     */
    public static long receive(int fd, ByteBuffer into, List<Integer> descriptors, int room) {
        try (Arena arena = Arena.ofConfined()) {
            MemorySegment data = arena.allocate(into.remaining());
            MemorySegment control = arena.allocate(CMSG_DATA + (long) room * Integer.BYTES, Long.BYTES);
            long message = messageHeader(arena, data, control);
            long result = Syscall.RECVMSG.call(fd, message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
            if (result < 0) {
                return result;
            }
            into.put(data.asSlice(0, result).toArray(ValueLayout.JAVA_BYTE));
            long rights = control.address();
            if (Memory.getInt(rights + CMSG_TYPE) == SCM_RIGHTS) {
                for (long at = CMSG_DATA; at < Memory.getLong(rights); at += Integer.BYTES) {
                    descriptors.add(Memory.getInt(rights + at));
                }
            }
            return (Memory.getInt(message + MSG_FLAGS) & MSG_CTRUNC) != 0 ? -Errno.EOVERFLOW : result;
        }
    }

    /** Sends bytes and descriptors without waiting. Returns the count of bytes, or a negated errno. */
    public static long send(int fd, byte[] bytes, int... descriptors) {
        try (Arena arena = Arena.ofConfined()) {
            MemorySegment control = MemorySegment.NULL;
            if (descriptors.length > 0) {
                control = arena.allocate(CMSG_DATA + (long) descriptors.length * Integer.BYTES, Long.BYTES);
                Memory.putLong(control.address(), control.byteSize());
                Memory.putInt(control.address() + CMSG_LEVEL, SOL_SOCKET);
                Memory.putInt(control.address() + CMSG_TYPE, SCM_RIGHTS);
                control.asSlice(CMSG_DATA).copyFrom(MemorySegment.ofArray(descriptors));
            }
            long message = messageHeader(arena, arena.allocateFrom(ValueLayout.JAVA_BYTE, bytes), control);
            return Syscall.SENDMSG.call(fd, message, MSG_DONTWAIT | MSG_NOSIGNAL);
        }
    }

    private static long messageHeader(Arena arena, MemorySegment data, MemorySegment control) {
        long vector = arena.allocateFrom(ValueLayout.JAVA_LONG, data.address(), data.byteSize())
                .address();
        return arena.allocateFrom(ValueLayout.JAVA_LONG, 0, 0, vector, 1, control.address(), control.byteSize(), 0)
                .address();
    }

    /** Returns the process that connected, or zero if it is outside our namespace. */
    public static int peerPid(int fd) {
        try (Arena arena = Arena.ofConfined()) {
            long credentials = arena.allocate(UCRED_BYTES, Integer.BYTES).address();
            long length = arena.allocateFrom(ValueLayout.JAVA_INT, UCRED_BYTES).address();
            Syscall.GETSOCKOPT.call(fd, SOL_SOCKET, SO_PEERCRED, credentials, length, 0);
            return Memory.getInt(credentials);
        }
    }

    /** Asks for a send buffer of this size; the kernel may grant less. */
    public static void requestSendBuffer(int fd, int bytes) {
        try (Arena arena = Arena.ofConfined()) {
            long value = arena.allocateFrom(ValueLayout.JAVA_INT, bytes).address();
            Syscall.SETSOCKOPT.call(fd, SOL_SOCKET, SO_SNDBUF, value, Integer.BYTES, 0);
        }
    }

    /** Ends both directions, which completes any receive or send in flight. */
    public static void shutdown(int fd) {
        Syscall.SHUTDOWN.call(fd, SHUT_RDWR);
    }

    /** Sends one datagram without waiting. */
    public static void sendDatagram(Path path, String text) throws DiskException {
        try (Arena arena = Arena.ofConfined()) {
            sendDatagram(address(arena, path), SOCKADDR_BYTES, path, arena.allocateFrom(text));
        }
    }

    /** The same, to a name in the abstract namespace. */
    public static void sendAbstractDatagram(String name, String text) throws DiskException {
        try (Arena arena = Arena.ofConfined()) {
            Path shown = Path.of("@" + name);
            long to = address(arena, shown.toString());
            Memory.view(to + SUN_PATH, 1).fill((byte) 0);
            sendDatagram(to, SUN_PATH + shown.toString().getBytes(UTF_8).length, shown, arena.allocateFrom(text));
        }
    }

    private static void sendDatagram(long to, int addressBytes, Path shown, MemorySegment text) throws DiskException {
        int fd = socket(SOCK_DGRAM, shown);
        try {
            long result = Syscall.SENDTO.call(fd, text.address(), text.byteSize() - 1, MSG_NOSIGNAL, to, addressBytes);
            Syscall.check(result, shown.toString());
        } finally {
            Descriptors.close(fd);
        }
    }

    private static int socket(int type, Path path) throws DiskException {
        long fd = Syscall.SOCKET.call(AF_UNIX, type | Descriptors.O_NONBLOCK | Descriptors.O_CLOEXEC, 0);
        return (int) Syscall.check(fd, path + ": cannot make a socket");
    }

    private static long address(Arena arena, Path path) throws DiskException {
        return address(arena, path.toAbsolutePath().toString());
    }

    private static long address(Arena arena, String name) throws DiskException {
        if (name.getBytes(UTF_8).length > MAX_PATH_BYTES) {
            throw new DiskException(
                    Errno.ENAMETOOLONG, name + ": a socket's path may have at most " + MAX_PATH_BYTES + " bytes");
        }
        MemorySegment address = arena.allocate(SOCKADDR_BYTES, Long.BYTES);
        Memory.putShort(address.address(), AF_UNIX);
        address.setString(SUN_PATH, name);
        return address.address();
    }
}
