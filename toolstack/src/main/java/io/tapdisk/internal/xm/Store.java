package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.internal.config.Domain;
import io.tapdisk.internal.config.Place;
import io.tapdisk.internal.config.Settings;
import io.tapdisk.internal.config.Value;
import io.tapdisk.internal.config.XlText;
import io.tapdisk.internal.sys.Descriptors;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/**
 * The managed domains. Each is {@code UUID.cfg}, plain assignments of which the first gives the format, and while it is
 * suspended also {@code UUID.state}. A later release must keep reading every earlier format.
 */
record Store(Host host) {
    private static final String FORMAT_KEY = "xm_format";
    private static final int FORMAT = 1;

    /** Keeps other commands from changing the managed domains, or whether they run. */
    static final class Lock implements AutoCloseable {
        private int fd;

        private Lock(int fd) {
            this.fd = fd;
        }

        @Override
        public void close() {
            release();
        }

        void release() {
            if (fd >= 0) {
                Descriptors.close(fd);
            }
            fd = -1;
        }
    }

    /** Where there has never been a managed domain, there is nothing to lock. */
    Lock lock() throws DiskException {
        Path folder = host.domainsFolder();
        return new Lock(
                Files.isDirectory(folder)
                        ? Descriptors.openLocked(folder.resolve("lock"), Descriptors.O_RDWR | Descriptors.O_CREAT)
                        : -1);
    }

    void create() throws DiskException {
        Durably.createFolder(host.domainsFolder());
    }

    /** A file that cannot be read gets a warning, and is left as it is. */
    List<Domain> all() throws DiskException {
        List<Path> files = new ArrayList<>();
        if (Files.exists(host.domainsFolder())) {
            try (DirectoryStream<Path> entries = Files.newDirectoryStream(host.domainsFolder(), "*.cfg")) {
                entries.forEach(files::add);
            } catch (IOException e) {
                throw DiskException.of(e, host.domainsFolder().toString());
            }
        }
        Map<String, Domain> domains = new TreeMap<>();
        for (Path file : files) {
            try {
                Domain domain = read(file);
                domains.put(domain.name() + "\n" + domain.uuid(), domain);
            } catch (DiskException unreadable) {
                host.warn(unreadable.getMessage());
            }
        }
        return List.copyOf(domains.values());
    }

    private Domain read(Path file) throws DiskException {
        Settings settings = XlText.read(file);
        Value format = settings.remove(FORMAT_KEY).orElse(Value.of(new Place(file.toString(), 0, FORMAT_KEY), ""));
        if (format.asNumber(1, Integer.MAX_VALUE) > FORMAT) {
            throw format.place().error("written by a later release, which this one cannot read");
        }
        Domain domain = Domain.of(settings, host.domainsFolder(), _ -> {});
        if (!file.equals(fileOf(domain))) {
            throw new Place(file.toString(), 0, "uuid").error("is not the file's name");
        }
        return domain;
    }

    private Path fileOf(Domain domain) throws DiskException {
        return host.domainsFolder().resolve(domain.uuid() + ".cfg");
    }

    Path stateOf(Domain domain) throws DiskException {
        return host.domainsFolder().resolve(domain.uuid() + ".state");
    }

    boolean isSuspended(Domain domain) throws DiskException {
        return Files.exists(stateOf(domain));
    }

    /** Refuses what could not be read again. */
    Domain checked(Domain domain) throws DiskException {
        return Domain.of(domain.flattened(), host.domainsFolder(), _ -> {});
    }

    void save(Domain domain) throws DiskException {
        Settings settings = domain.flattened();
        settings.remove(FORMAT_KEY);
        Path draft = Durably.draftOf(fileOf(domain));
        try {
            Files.writeString(draft, FORMAT_KEY + " = " + FORMAT + "\n" + XlText.of(settings));
            Durably.replace(fileOf(domain), draft);
        } catch (IOException e) {
            draft.toFile().delete();
            throw DiskException.of(e, fileOf(domain).toString());
        }
    }

    boolean hasUnfinishedSave(Domain domain) throws DiskException {
        return Files.exists(Suspension.draftOf(stateOf(domain)));
    }

    void discardMemory(Domain domain) throws DiskException {
        Durably.delete(stateOf(domain));
        Durably.delete(Suspension.draftOf(stateOf(domain)));
    }

    void delete(Domain domain) throws DiskException {
        discardMemory(domain);
        Durably.delete(fileOf(domain));
    }
}
