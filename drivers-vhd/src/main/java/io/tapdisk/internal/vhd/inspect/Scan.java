package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.DiskException;
import io.tapdisk.driver.ImageFile;
import java.util.ArrayDeque;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;

/** Describes many images, and perhaps their ancestors, one after the other. */
public final class Scan {
    public enum Option {
        FAST,
        ANCESTORS,
        MARKS,
        CONTINUE
    }

    /** A raw parent is hidden, and has its size as its capacity. */
    public record Entry(
            String name,
            String identity,
            long capacity,
            long size,
            int hidden,
            Outline.Marks marks,
            Optional<Repository.Link> parent) {}

    /** The {@code stage} is in blktap's words. */
    public record Failure(String name, String stage, DiskException cause) {
        public static Failure toFind(String name, DiskException cause) {
            return new Failure(name, "failure scanning target", cause);
        }
    }

    private record Target(String name, String identity, boolean isRaw) {}

    private final Repository repository;
    private final Set<Option> options;
    private final Consumer<Entry> entries;
    private final Consumer<Failure> failures;
    private final ArrayDeque<Target> waiting = new ArrayDeque<>();
    private final Set<String> known = new HashSet<>();

    public Scan(Repository repository, Set<Option> options, Consumer<Entry> entries, Consumer<Failure> failures) {
        this.repository = repository;
        this.options = options;
        this.entries = entries;
        this.failures = failures;
    }

    /** Returns the errno of the failure that ended the scan, or 0. A missing ancestor is reported, and ends nothing. */
    public int run(List<String> names) {
        for (String name : names) {
            int errno = enqueue(name, false, false);
            if (endsScan(errno)) {
                return errno;
            }
        }
        while (!waiting.isEmpty()) {
            int errno = describe(waiting.remove());
            if (endsScan(errno)) {
                return errno;
            }
        }
        return 0;
    }

    private boolean endsScan(int errno) {
        return errno != 0 && !options.contains(Option.CONTINUE);
    }

    private int enqueue(String name, boolean isAncestor, boolean isRaw) {
        try {
            String identity = repository.identify(name);
            // A caller who names an image twice, as through a link, expects both lines.
            if (known.add(identity) || !isAncestor) {
                waiting.add(new Target(name, identity, isRaw));
            }
            return 0;
        } catch (DiskException e) {
            failures.accept(Failure.toFind(name, e));
            return e.errno();
        }
    }

    private int describe(Target target) {
        String stage = repository instanceof VolumeGroup ? "reading headers" : "opening file";
        try (ImageFile file = repository.open(target.name())) {
            long size = repository.size(target.name(), file);
            if (target.isRaw()) {
                entries.accept(new Entry(
                        target.name(), target.identity(), size, size, 1, Outline.Marks.NONE, Optional.empty()));
                return 0;
            }
            Outline outline = Outline.of(file);
            stage = "checking markers";
            Outline.Marks marks = options.contains(Option.MARKS) ? outline.marks() : Outline.Marks.NONE;
            stage = "getting parent";
            boolean followed = options.contains(Option.ANCESTORS);
            Optional<Repository.Link> parent = outline.hasParent()
                    ? Optional.of(repository.parentOf(file, outline, options.contains(Option.FAST), followed))
                    : Optional.empty();
            entries.accept(new Entry(
                    target.name(), target.identity(), outline.capacity(), size, outline.hidden(), marks, parent));
            if (followed && parent.isPresent()) {
                enqueue(parent.get().name(), true, outline.hasRawParent());
            }
            return 0;
        } catch (DiskException e) {
            failures.accept(new Failure(target.name(), stage, e));
            return e.errno();
        }
    }
}
