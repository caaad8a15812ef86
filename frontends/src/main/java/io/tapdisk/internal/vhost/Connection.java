package io.tapdisk.internal.vhost;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.io.Watch;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.UnixSockets;
import io.tapdisk.internal.util.Log;

/** A {@link Session} on a socket. It takes one message in a turn, and never waits for the VMM. It belongs to the disk's thread. */
final class Connection {
    private enum State {
        READING,
        /** The message has arrived, and waits for requests to end. */
        WAITING,
        /** We are answering the last requests, before we hang up. */
        LEAVING,
        /** The socket is closed, and the disk may still have commands. */
        ENDED,
        CLOSED
    }

    private final Disk disk;
    private final Watch socket;
    private final Device device;
    private final Session session;
    private final Server.Witness witness;
    private final Runnable onClosed;
    private Message message = new Message();
    private State state = State.READING;
    private boolean witnessed;

    /** Takes over {@code fd}. */
    Connection(int fd, Disk disk, byte[] deviceId, Server.Witness witness, Runnable onClosed) {
        this.disk = disk;
        this.witness = witness;
        this.onClosed = onClosed;
        socket = new Watch(fd, disk.loop(), this::receive);
        device = new Device(disk, deviceId, this::progress);
        session = new Session(disk, device, this::send);
        socket.await();
    }

    Session session() {
        return session;
    }

    boolean isAlive() {
        return state == State.READING || state == State.WAITING;
    }

    /** The socket is not read while a message waits, which on a paused disk can be for long. */
    void endIfHungUp() {
        if (state == State.WAITING && Descriptors.isReady(socket.fd(), Descriptors.POLLRDHUP)) {
            end();
        }
    }

    private void receive() {
        if (state != State.READING) {
            return;
        }
        try {
            switch (message.receive(socket.fd())) {
                case PARTIAL -> socket.await();
                case HUNG_UP -> end();
                case WHOLE -> {
                    // Not before, since other commands connect just to see whether the socket is alive.
                    if (!witnessed) {
                        witness.vmmConnected(UnixSockets.peerPid(socket.fd()));
                        witnessed = true;
                    }
                    state = State.WAITING;
                    handle();
                }
            }
        } catch (DiskException e) {
            cutOff(e.getMessage());
        }
    }

    private void handle() {
        try {
            if (session.handle(message)) {
                message.close();
                message = new Message();
                state = State.READING;
                socket.await();
            }
        } catch (DiskException e) {
            cutOff(e.getMessage());
        }
    }

    private void send(byte[] bytes, int... descriptors) throws DiskException {
        if (UnixSockets.send(socket.fd(), bytes, descriptors) != bytes.length) {
            throw new DiskException(Errno.EIO, "it does not take its replies");
        }
    }

    private void progress() {
        if (state == State.ENDED) {
            closeIfIdle();
        } else if (state != State.CLOSED && device.hasFaulted()) {
            cutOff("part of the memory that it shared has gone");
        } else if (state != State.CLOSED) {
            session.signalRings();
            if (state == State.WAITING) {
                handle();
            } else if (state == State.LEAVING && session.stopRings()) {
                end();
            }
        }
    }

    /** Hangs up once the requests already taken have been answered. The others stay in their rings, for the next daemon. */
    void leave() {
        if (isAlive()) {
            state = State.LEAVING;
            device.schedule();
        }
    }

    private void cutOff(String reason) {
        Log.warn(disk.name() + ": the VMM is cut off: " + reason);
        end();
    }

    /** The guest may be reset from here on, and its memory put to other uses. */
    private void end() {
        state = State.ENDED;
        device.abandon();
        message.close();
        session.close();
        socket.close();
        device.schedule();
    }

    private void closeIfIdle() {
        if (device.isIdle()) {
            state = State.CLOSED;
            device.close();
            onClosed.run();
        }
    }
}
