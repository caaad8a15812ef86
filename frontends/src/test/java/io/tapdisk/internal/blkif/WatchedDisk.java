package io.tapdisk.internal.blkif;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.driver.Request;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.testing.HeapDriver;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;

/**
 * A disk that reads a guest's slots for itself, and checks that data lands where they say and nowhere else. A place is a
 * sector: the disk's come first, and then those of the guest's memory. They start as noise.
 */
final class WatchedDisk extends HeapDriver {
    static final int SECTORS = 512;

    private static final int NOWHERE = -1;
    private static final int DISK_BYTES = SECTORS * 512;
    private static final int MEMORY_BYTES = SimulatedGuest.REVOKED * 4096;
    private static final int LIST_OFFSET = SimulatedGuest.LIST * 4096;
    private static final byte[] NOISE = new byte[DISK_BYTES + MEMORY_BYTES];

    static {
        new Random(1).nextBytes(NOISE);
        // As an indirect page, noise would never be valid.
        MemorySegment.ofArray(NOISE).asSlice(DISK_BYTES + LIST_OFFSET, 4096).fill((byte) 0);
    }

    /** {@code places} are the guest's, in order; a malformed request has none. {@code list} is an indirect page's grant. */
    private record Asked(int operation, long sector, long sectors, List<Integer> places, int list) {
        boolean isRead() {
            return operation == SimulatedGuest.READ;
        }
    }

    private final MemorySegment known = MemorySegment.ofArray(NOISE.clone());
    private final MemorySegment content = MemorySegment.ofArray(new byte[DISK_BYTES]);
    private final Set<Long> discarded = new HashSet<>();
    private MemorySegment memory = MemorySegment.NULL;

    WatchedDisk() {
        super(DISK_BYTES);
        content.copyFrom(known.asSlice(0, DISK_BYTES));
    }

    void watch(SimulatedGuest guest) {
        memory = Memory.view(guest.page(0), MEMORY_BYTES).copyFrom(known.asSlice(DISK_BYTES));
    }

    @Override
    public void read(Request request) {
        note(request).data().copyFrom(content.asSlice(request.offset(), request.length()));
        request.complete();
    }

    @Override
    public void write(Request request) {
        content.asSlice(request.offset()).copyFrom(note(request).data());
        request.complete();
    }

    @Override
    public void discard(Request request) {
        for (long offset = 0; offset < request.length(); offset += 512) {
            discarded.add((request.offset() + offset) / 512);
        }
        note(request).complete();
    }

    boolean isAsAtFirst() {
        return content.mismatch(MemorySegment.ofArray(NOISE).asSlice(0, DISK_BYTES)) == -1;
    }

    /** Has the last {@code batch} requests answered, whose ids count from 0. */
    List<SimulatedGuest.Response> exchange(SimulatedGuest guest, int batch) {
        known.asSlice(DISK_BYTES + LIST_OFFSET).copyFrom(memory.asSlice(LIST_OFFSET));
        List<Asked> asked = new ArrayList<>();
        for (int id = 0; id < batch; id++) {
            asked.add(decode(guest, guest.slot(guest.produced - batch + id)));
        }
        List<SimulatedGuest.Response> responses = guest.exchange();
        if (readsIntoAList(asked)) {
            known.copyFrom(content).asSlice(DISK_BYTES).copyFrom(memory);
        } else {
            check(asked, responses);
        }
        discarded.clear();
        return responses;
    }

    /** Then what was asked depends on when the list was fetched. */
    private static boolean readsIntoAList(List<Asked> asked) {
        return asked.stream()
                .filter(other -> other.list >= 0 && other.list < SimulatedGuest.PAGES)
                .anyMatch(other -> asked.stream()
                        .filter(Asked::isRead)
                        .flatMap(read -> read.places.stream())
                        .anyMatch(place -> (place - SECTORS) / 8 == other.list));
    }

    private static Asked decode(SimulatedGuest guest, long slot) {
        int operation = Memory.getUnsignedByte(slot);
        int count = Memory.getUnsignedByte(slot + 1);
        long segments = guest.segmentsOf(slot);
        long sector = Memory.getLong(segments - 8);
        if (operation == SimulatedGuest.DISCARD) {
            return new Asked(operation, sector, Memory.getLong(segments), List.of(), NOWHERE);
        }
        int list = NOWHERE;
        int room = 11;
        if (operation == SimulatedGuest.INDIRECT) {
            operation = count;
            count = Memory.getUnsignedShort(slot + 2);
            list = Memory.getInt(segments + 4);
            segments = guest.page(list);
            room = isGranted(list) ? 512 : 0;
        }
        Asked malformed = new Asked(operation, sector, Long.MAX_VALUE, List.of(), list);
        if (count > room) {
            return malformed;
        }
        List<Integer> places = new ArrayList<>();
        for (int index = 0; index < count; index++) {
            int grant = Memory.getInt(segments + 8L * index);
            int first = Memory.getUnsignedByte(segments + 8L * index + 4);
            int last = Memory.getUnsignedByte(segments + 8L * index + 5);
            if (first > last || last > 7) {
                return malformed;
            }
            for (int part = first; part <= last; part++) {
                places.add(isGranted(grant) ? SECTORS + grant * 8 + part : NOWHERE);
            }
        }
        return new Asked(operation, sector, places.size(), places, list);
    }

    private static boolean isGranted(int grant) {
        return grant >= 0 && grant < SimulatedGuest.REVOKED;
    }

    private void check(List<Asked> asked, List<SimulatedGuest.Response> responses) {
        Map<Integer, Set<Integer>> sources = new HashMap<>();
        Set<Integer> delivered = new HashSet<>();
        for (SimulatedGuest.Response response : responses) {
            Asked request = asked.get((int) response.id());
            boolean done = response.status() == 0;
            boolean fits = request.sector >= 0 && request.sectors >= 0 && request.sectors <= SECTORS - request.sector;
            if (done && request.sectors != 0) {
                assertThat(fits && !request.places.contains(NOWHERE))
                        .as("%s is valid", request)
                        .isTrue();
                if (request.operation == SimulatedGuest.DISCARD) {
                    discarded.removeIf(sector -> sector >= request.sector && sector < request.sector + request.sectors);
                }
            }
            // A read that fails may have filled some of its pages.
            for (int index = 0; fits && (done || request.isRead()) && index < request.places.size(); index++) {
                int onDisk = (int) request.sector + index;
                int inGuest = request.places.get(index);
                int target = request.isRead() ? inGuest : onDisk;
                sources.computeIfAbsent(target, _ -> new HashSet<>()).add(request.isRead() ? onDisk : inGuest);
                if (done) {
                    delivered.add(target);
                }
            }
        }
        sources.remove(NOWHERE);
        for (int target : sources.keySet()) {
            Set<Integer> origins = addOrigins(target, sources, new HashSet<>());
            if (!delivered.contains(target)) {
                origins.add(target);
            }
            if (origins.stream().noneMatch(origin -> before(origin).mismatch(now(target)) == -1)) {
                throw new AssertionError("place " + target + " has the data of none of " + origins + " after " + asked);
            }
        }
        sources.keySet().forEach(target -> before(target).copyFrom(now(target)));
        assertThat(known.asSlice(0, DISK_BYTES).mismatch(content))
                .as("a stray byte on the disk")
                .isEqualTo(-1);
        assertThat(known.asSlice(DISK_BYTES).mismatch(memory))
                .as("a stray byte in the guest")
                .isEqualTo(-1);
        assertThat(discarded).as("sectors discarded unasked").isEmpty();
    }

    /** The requests of a batch run in any order, so one may pass on what another has brought. */
    private static Set<Integer> addOrigins(int place, Map<Integer, Set<Integer>> sources, Set<Integer> origins) {
        for (int source : sources.getOrDefault(place, Set.of())) {
            if (origins.add(source)) {
                addOrigins(source, sources, origins);
            }
        }
        return origins;
    }

    private MemorySegment before(int place) {
        return known.asSlice(place * 512L, 512);
    }

    private MemorySegment now(int place) {
        return place < SECTORS ? content.asSlice(place * 512L, 512) : memory.asSlice((place - SECTORS) * 512L, 512);
    }
}
