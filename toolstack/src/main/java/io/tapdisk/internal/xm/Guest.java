package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.config.Domain;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** A domain that Xen has, that is managed, or both. */
record Guest(String name, Optional<Running> running, Optional<Domain> stored, boolean suspended) {
    static final List<String> STATES =
            List.of("all", "running", "blocked", "paused", "shutdown", "crashed", "dying", "halted", "suspended");

    /** Those that Xen has come first. */
    static List<Guest> all(Host host) throws DiskException {
        Store store = new Store(host);
        Map<String, Domain> managed = new LinkedHashMap<>();
        for (Domain domain : store.all()) {
            managed.put(domain.uuid(), domain);
        }
        List<Guest> guests = new ArrayList<>();
        for (Running running : new Xl(host).running()) {
            Domain stored = running.isDying() ? null : managed.remove(running.uuid());
            guests.add(new Guest(running.name(), Optional.of(running), Optional.ofNullable(stored), false));
        }
        for (Domain domain : managed.values()) {
            guests.add(new Guest(domain.name(), Optional.empty(), Optional.of(domain), store.isSuspended(domain)));
        }
        return guests;
    }

    /** As in xend, a name comes before a number or a UUID. */
    static Guest find(List<Guest> guests, String word) throws DiskException {
        for (Guest guest : guests) {
            if (guest.name.equals(word)) {
                return guest;
            }
        }
        for (Guest guest : guests) {
            if ((!word.isEmpty() && guest.idText().equals(word)) || guest.uuid().equalsIgnoreCase(word)) {
                return guest;
            }
        }
        throw new DiskException(Errno.ENXIO, "Domain '" + word + "' does not exist.");
    }

    /** Refuses a name or a UUID that one of the guests has. */
    static void requireFree(List<Guest> guests, String name, String uuid) throws DiskException {
        for (Guest guest : guests) {
            boolean dying = guest.running.filter(Running::isDying).isPresent();
            if (!dying && (guest.name.equals(name) || guest.uuid().equals(uuid))) {
                throw new DiskException(
                        Errno.EEXIST,
                        (guest.name.equals(name)
                                        ? "VM name '" + name + "' already exists"
                                        : "UUID " + uuid + " already belongs to '" + guest.name + "'")
                                + (guest.running.isPresent()
                                        ? " as domain " + guest.idText()
                                        : " as a managed domain"));
            }
        }
    }

    String uuid() throws DiskException {
        return running.isPresent() ? running.get().uuid() : stored.orElseThrow().uuid();
    }

    String idText() {
        return running.map(domain -> Integer.toString(domain.id())).orElse("");
    }

    Running started() throws DiskException {
        return running.orElseThrow(() -> error("is not started"));
    }

    int id() throws DiskException {
        return started().id();
    }

    /** For what would take the host down with dom0. */
    int unprivilegedId() throws DiskException {
        if (id() == 0) {
            throw error("is the host's own domain");
        }
        return id();
    }

    Domain managed() throws DiskException {
        return stored.orElseThrow(() -> error("is not managed; xm new makes such domains"));
    }

    /** Returns what it runs with, or else what it would start with. */
    Domain configuration(Host host) throws DiskException {
        return running.isPresent() ? LiveConfig.of(host, running.get()) : managed();
    }

    DiskException error(String predicate) {
        return new DiskException(Errno.EINVAL, "Domain '" + name + "' " + predicate + ".");
    }

    boolean isIn(String state) {
        if (running.isEmpty()) {
            return state.equals("all") || state.equals(suspended ? "suspended" : "halted");
        }
        Running domain = running.get();
        return switch (state) {
            case "all" -> true;
            case "halted", "suspended" -> false;
            case "running" -> !domain.isPaused() && !domain.hasStopped() && !domain.isDying();
            default -> domain.state().contains(state.substring(0, 1));
        };
    }
}
