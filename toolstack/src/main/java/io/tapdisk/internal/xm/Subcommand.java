package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.cli.Statuses;
import io.tapdisk.internal.config.Domain;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.Callable;

/** A command of {@code xm}. It reports a failure as xm did: "Error: ", and the status 1, or 3 for an unknown domain. */
abstract class Subcommand implements Callable<Integer>, Statuses {
    static final String DOMAIN = "DOMAIN";
    static final String DOMAIN_HELP = "A domain's name, number or UUID.";

    private Host host = Host.real();

    /** Returns the stored configuration as it should be. */
    interface Edit {
        Domain apply(Domain stored) throws DiskException;
    }

    interface LiveChange {
        void apply(Running domain) throws DiskException;
    }

    abstract void run() throws DiskException;

    final Subcommand on(Host given) {
        host = given;
        return this;
    }

    @Override
    public final Integer call() {
        try {
            run();
            return 0;
        } catch (DiskException e) {
            report(e);
            return e.errno() == Errno.ENXIO ? 3 : 1;
        }
    }

    void report(DiskException failure) {
        ("Error: " + failure.getMessage()).lines().map(Output::printable).forEach(host.err()::println);
    }

    @Override
    public final int ofFailure(int errno) {
        return 1;
    }

    final Host host() {
        return host;
    }

    final Xl xl() {
        return new Xl(host);
    }

    final Store store() {
        return new Store(host);
    }

    final Guest find(String word) throws DiskException {
        return Guest.find(Guest.all(host), word);
    }

    /** No words mean all domains. */
    final List<Guest> findAll(List<String> words) throws DiskException {
        List<Guest> all = Guest.all(host);
        List<Guest> found = new ArrayList<>();
        for (String word : words) {
            found.add(Guest.find(all, word));
        }
        return words.isEmpty() ? all : found;
    }

    /** Changes a domain if it runs, and for its later starts if it is managed. */
    final void change(String word, LiveChange live, Edit edit) throws DiskException {
        try (Store.Lock lock = store().lock()) {
            Guest guest = find(word);
            if (guest.suspended()) {
                throw guest.error("is suspended; resume it first");
            } else if (guest.stored().isEmpty()) {
                lock.release();
                live.apply(guest.started());
                return;
            }
            Domain edited = store().checked(edit.apply(guest.managed()));
            if (guest.running().isPresent()) {
                live.apply(guest.started());
            }
            store().save(edited);
        }
    }

    final void print(Object line) {
        host.out().println(line);
    }

    @SuppressWarnings("AnnotateFormatMethod") // The annotation would be one more library.
    final void printRow(String format, Object... cells) {
        print(Output.printable(String.format(Locale.ROOT, format, cells)));
    }

    static DiskException mistake(String message) {
        return new DiskException(Errno.EINVAL, message);
    }
}
