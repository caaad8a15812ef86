package io.tapdisk.internal.blkif;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Driver;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.frontend.RingTerms;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.io.IoEngine;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.SimulatedStorage;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;

/** A disk on a loop that the test turns, whose polls wait on simulated event channels. Time moves only when all else waits. */
final class Host implements IoEngine {
    static final RingTerms WRITABLE = new RingTerms(false, true, false);
    static final RingTerms READ_ONLY = new RingTerms(true, false, false);

    private static final int MAX_CHANNELS = 4;

    final DiskClient client;
    private final List<SimulatedGuest> guests = new ArrayList<>();
    private final Operation[] polls = new Operation[MAX_CHANNELS];
    private final boolean[] pending = new boolean[MAX_CHANNELS];
    private final boolean[] cancelled = new boolean[MAX_CHANNELS];
    private int channels;
    private int namedChannel;
    private long now;
    private boolean settled;

    Host(Driver driver) throws DiskException {
        client = DiskClient.on(
                new EventLoop(this), new SimulatedStorage(1, 512), new ImageName(driver.type(), "x"), List.of(driver));
    }

    Disk disk() {
        return client.disk();
    }

    SimulatedGuest connect() {
        return connect(0, false, WRITABLE, 0);
    }

    SimulatedGuest connect(int order, boolean is32Bit, RingTerms terms, int firstIndex) {
        guests.add(new SimulatedGuest(this, order, is32Bit, terms, firstIndex));
        return guests.getLast();
    }

    int openChannel() {
        return channels++;
    }

    /** An operation does not tell its descriptor, so a poll is taken to be for the one that was asked for last. */
    int descriptorOf(int channel) {
        namedChannel = channel;
        return channel;
    }

    void raise(int channel) {
        pending[channel] = true;
    }

    void clear(int channel) {
        pending[channel] = false;
    }

    /** Turns the loop until it would sleep for ever. */
    void settle() {
        do {
            disk().loop().turn();
        } while (!settled);
    }

    @Override
    public void submit(Operation poll) {
        polls[namedChannel] = poll;
    }

    @Override
    public void cancel(Operation poll) {
        cancelled[Arrays.asList(polls).indexOf(poll)] = true;
    }

    @Override
    public void turn(long timeoutNanos) {
        boolean completed = false;
        for (int channel = 0; channel < channels; channel++) {
            Operation poll = polls[channel];
            if (poll != null && (pending[channel] || cancelled[channel])) {
                polls[channel] = null;
                completed = true;
                poll.completed(cancelled[channel] ? -Errno.ECANCELED : 1);
            }
        }
        settled = !completed && timeoutNanos == FOREVER;
        now += completed || settled ? 0 : timeoutNanos;
    }

    @Override
    public boolean isIdle() {
        return Arrays.stream(polls).allMatch(Objects::isNull);
    }

    @Override
    public long nanoTime() {
        return now;
    }

    @Override
    public String name() {
        return "events";
    }

    @Override
    public int depth() {
        return Integer.MAX_VALUE;
    }

    @Override
    public void wake() {}

    @Override
    public void close() {}

    /** Disconnects all guests, which must leave nothing in flight. */
    void end() throws DiskException {
        guests.forEach(guest -> guest.server.stop());
        settle();
        assertThat(guests)
                .allMatch(guest -> guest.closed && guest.server.ended().isDone());
        assertThat(isIdle()).isTrue();
        guests.forEach(SimulatedGuest::free);
        client.close();
    }
}
