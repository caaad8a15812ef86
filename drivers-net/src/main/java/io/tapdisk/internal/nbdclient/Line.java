package io.tapdisk.internal.nbdclient;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Host;
import io.tapdisk.internal.util.Log;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Keeps a connection to one export: gives up on one that fails or falls silent, and dials again. */
final class Line {
    private static final Duration FAREWELL = Duration.ofSeconds(1);

    /** A process that is just starting on a busy host is slow itself, so each step has its own time, up to this in all. */
    private static final Duration FIRST_HANDSHAKE_LIMIT = Duration.ofSeconds(30);

    private final Address address;
    private final Dialer dialer;
    private final Host host;
    private final Timing timing;
    private final Export export;
    private final Strays strays;
    private Connection.@Nullable User user;
    private @Nullable Connection connection;
    private boolean isVerified = true;
    private long ticksUntilDial;
    private long oldestCookie;
    private long stalledTicks;
    private String trouble = "";

    private Line(Address address, Dialer dialer, Host host, Timing timing, Connection first) {
        this.address = address;
        this.dialer = dialer;
        this.host = host;
        this.timing = timing;
        connection = first;
        export = first.export();
        strays = new Strays(timing);
    }

    /** Blocks for the first handshake, which gets one try. The line owns the dialer, even if this fails. */
    static Line open(Address address, Dialer dialer, Host host, Timing timing, Relay relay) throws DiskException {
        Connection first = new Connection(address, dialer, relay);
        if (!relay.runUntil(
                () -> first.transmission() != null || first.failure() != null,
                timing.handshake(),
                FIRST_HANDSHAKE_LIMIT)) {
            first.fail(noHandshake(timing.handshake()));
        }
        DiskException failure = first.failure();
        if (failure != null) {
            first.close();
            dialer.close();
            throw DiskException.of(failure, address.name());
        }
        return new Line(address, dialer, host, timing, first);
    }

    private static DiskException noHandshake(Duration limit) {
        return new DiskException(
                Errno.ETIMEDOUT,
                "no handshake within " + Timing.describe(limit)
                        + "; the server is unreachable, stuck, or busy with another client");
    }

    void serve(Connection.User next) {
        user = next;
        Objects.requireNonNull(connection).serve(next);
    }

    Export export() {
        return export;
    }

    Strays strays() {
        return strays;
    }

    /** Returns null unless commands can be sent. */
    @Nullable
    Transmission wire() {
        return connection == null || failure() != null ? null : connection.transmission();
    }

    /** Returns why the connection must be dropped, if it must. */
    @Nullable
    DiskException failure() {
        if (connection == null) {
            return null;
        }
        if (!isVerified && connection.failure() == null && connection.transmission() != null) {
            try {
                connection.export().requireSameAs(export, host.access() == Access.WRITE);
                isVerified = true;
                stalledTicks = 0;
                Log.info(address.name() + ": connected again");
            } catch (DiskException e) {
                connection.fail(e);
            }
        }
        return connection.failure();
    }

    void fail(DiskException cause) {
        Objects.requireNonNull(connection).fail(cause);
    }

    /** Lets go of the failed connection. Returns the commands that it has not answered. */
    List<Exchange> drop() {
        Connection failed = Objects.requireNonNull(connection);
        Transmission transmission = failed.transmission();
        List<Exchange> unanswered = transmission == null ? List.of() : transmission.unanswered();
        report(Objects.requireNonNull(failed.failure()).getMessage());
        connection = null;
        strays.adopt(failed, unanswered);
        return unanswered;
    }

    /** Logs what is wrong, but not over and over. */
    void report(String cause) {
        if (!cause.equals(trouble)) {
            trouble = cause;
            warn(cause);
        }
    }

    void warn(String message) {
        Log.warn(address.name() + ": " + message);
    }

    void troubleIsOver() {
        trouble = "";
    }

    void dialIfDue() {
        if (connection == null && ticksUntilDial <= 0 && !strays.isFull()) {
            ticksUntilDial = Timing.RETRY_TICKS;
            stalledTicks = 0;
            isVerified = false;
            connection = new Connection(address, dialer, host.executor());
            connection.serve(Objects.requireNonNull(user));
        }
    }

    void send() {
        Objects.requireNonNull(connection).send();
    }

    /** Returns true while only time can show that something is wrong, or over. */
    boolean needsTicks() {
        Transmission wire = wire();
        return !strays.isEmpty() || (connection != null && (wire == null || !wire.isIdle()));
    }

    /** Watching the oldest command finds a silent server, and one that forgets a command, and spares one that is only slow. */
    void tick() {
        ticksUntilDial--;
        Transmission wire = wire();
        if (wire == null) {
            if (connection != null
                    && ++stalledTicks * Timing.TICK_MILLIS > redialLimit().toMillis()) {
                fail(noHandshake(redialLimit()));
            }
            return;
        }
        long oldest = wire.oldestCookie();
        stalledTicks = oldest != 0 && oldest == oldestCookie ? stalledTicks + 1 : 0;
        oldestCookie = oldest;
        if (stalledTicks * Timing.TICK_MILLIS >= timing.silence().toMillis()) {
            fail(new DiskException(
                    Errno.ETIMEDOUT,
                    "the server has not answered " + wire.unanswered().getFirst() + " for "
                            + Timing.describe(timing.silence())));
        }
    }

    private Duration redialLimit() {
        return timing.timeout().compareTo(timing.handshake()) < 0 ? timing.timeout() : timing.handshake();
    }

    /** Blocks for a moment. */
    void close() {
        if (connection != null) {
            connection.hangUp();
            connection.leave(FAREWELL);
        }
        if (strays.close()) {
            warn(
                    "the server has not closed an earlier connection, and may still carry out its writes; restart the server before the export is written again");
        }
        dialer.close();
    }
}
